//! The HTML page and the files beside it. All text passes through here and is escaped.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use itertools::Itertools;
use popbatch_state_compiler::TIME;

use super::figure::{Figure, Look};
use super::rare::Exponent;
use super::text::{RAISED, escape, printable, slug, translate};
use super::verdict::{Claim, Verdict};
use crate::error::{Error, Result};
use crate::model::VERSION;

const STYLE: &str = include_str!("page.css");
/// Forbids scripts and every request, which the page needs none of.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// What a report consists of.
#[derive(Default)]
pub(crate) struct Document {
    /// Names and contents, the main file first.
    pub files: Vec<(String, String)>,
    /// What a terminal shows, a line each.
    pub findings: Vec<String>,
    pub verdicts: Vec<Verdict>,
    pub exponents: Vec<Exponent>,
    /// The canonical paths of the files that were read, which must not be replaced.
    pub inputs: Vec<PathBuf>,
}

/// Whether `text`, which is in lower case, starts and ends as [`Page::finish`] makes a page.
pub(super) fn is_own(text: &str) -> bool {
    let mut lines = text.trim_end().lines();
    lines.next() == Some("<!doctype html>")
        && lines.next_back() == Some("</html>")
        && lines.next_back().is_some_and(|line| line.starts_with("<footer>made by popbatch"))
        && text.contains(POLICY)
}

pub(super) struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    /// Text that a spreadsheet would run as a formula gets an apostrophe in front.
    pub fn to_csv(&self) -> Result<String> {
        let inert = |cell: &String| {
            let is_formula = cell.starts_with(['=', '+', '-', '@']) && cell.parse::<f64>().is_err();
            format!("{}{}", if is_formula { "'" } else { "" }, printable(cell))
        };
        let mut bytes = Vec::new();
        let mut writer = csv::Writer::from_writer(&mut bytes);
        let written =
            [&self.header].into_iter().chain(&self.rows).try_for_each(|row| writer.write_record(row.iter().map(inert)));
        written.map_err(|error| Error::system(format!("cannot write a table: {error}")))?;
        drop(writer);
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

#[derive(Default)]
pub(super) struct Page {
    pub report: Document,
    look: Look,
    body: String,
    /// How many figures have asked for each name, and the names of the files so far.
    requests: HashMap<String, usize>,
    taken: HashSet<String>,
}

/// Escaped text with its exponents marked up, since few fonts have a raised decimal point.
fn markup(text: &str) -> String {
    let raised = |c| translate(c, RAISED.1, RAISED.0).map_or(c.to_string(), |c| format!("<sup>{c}</sup>"));
    let marked: String = escape(text).chars().map(|c| if c.is_ascii() { c.to_string() } else { raised(c) }).collect();
    marked.replace("</sup><sup>", "")
}

impl Page {
    pub fn new(look: Look) -> Self {
        Self { look, ..Self::default() }
    }

    /// A heading or paragraph, by its tag.
    pub fn text(&mut self, tag: &'static str, text: &str) {
        self.body += &format!("<{tag}>{}</{tag}>\n", markup(text));
    }

    /// A verdict with its caveats and its figure.
    pub fn claim(&mut self, claim: &Claim, figure: Option<Figure>) -> Result<()> {
        let Verdict { series, quantity, sentence, caveats, .. } = &claim.verdict;
        self.body += &format!("<p class=\"verdict\">{}</p>\n", markup(sentence));
        self.list(caveats);
        let name = format!("fit {} {series}", if quantity == TIME { "" } else { quantity });
        figure.map_or(Ok(()), |figure| self.figure(&name, &figure))
    }

    pub fn list(&mut self, items: &[String]) {
        if !items.is_empty() {
            self.body += "<ul>\n";
            items.iter().for_each(|item| self.text("li", item));
            self.body += "</ul>\n";
        }
    }

    /// A line break in a cell is kept.
    pub fn table(&mut self, table: &Table) {
        self.body += "<div class=\"wide\"><table>\n";
        for (tag, row) in [("th", &table.header)].into_iter().chain(table.rows.iter().map(|row| ("td", row))) {
            self.body += "<tr>";
            for cell in row {
                let class = if cell.len() > 30 && !cell.contains('\n') { " class=\"long\"" } else { "" };
                self.body += &format!("<{tag}{class}>{}</{tag}>", cell.lines().map(markup).join("<br>"));
            }
            self.body += "</tr>\n";
        }
        self.body += "</table></div>\n";
    }

    /// A part that opens on a click.
    pub fn folded<T>(&mut self, summary: &str, write: impl FnOnce(&mut Self) -> T) -> T {
        self.body += "<details>";
        self.text("summary", summary);
        let result = write(self);
        self.body += "</details>\n";
        result
    }

    /// Shows a figure, and adds it to the files under a name like `name` that no other has.
    pub fn figure(&mut self, name: &str, figure: &Figure) -> Result<()> {
        let (svg, stem) = (figure.to_svg(self.look)?, slug(name));
        let repeat = self.requests.entry(stem.clone()).or_default();
        let file = loop {
            *repeat += 1;
            let file = if *repeat == 1 { format!("{stem}.svg") } else { format!("{stem}-{repeat}.svg") };
            if self.taken.insert(file.clone()) {
                break file;
            }
        };
        let caption = format!("{} (<a href=\"{file}\">{file}</a>)", markup(&figure.title));
        self.body += &format!("<figure>\n{svg}<figcaption>{caption}</figcaption></figure>\n");
        self.report.files.push((file, svg));
        Ok(())
    }

    pub fn finish(mut self, title: &str) -> Document {
        let (title, body) = (escape(title), self.body);
        let html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n<h1>{title}</h1>\n{body}\
             <footer>Made by popbatch {VERSION}.</footer>\n</html>\n"
        );
        self.report.files.insert(0, ("index.html".into(), html));
        self.report
    }
}
