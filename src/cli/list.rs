//! `popbatch list`

use std::collections::BTreeMap;

use super::output;
use crate::error::Result;
use crate::protocols::Catalogue;

pub(super) fn run(catalogue: &Catalogue) -> Result<()> {
    let mut lines = Vec::new();
    for entry in catalogue.entries() {
        lines.push(format!("{:<21} {}", entry.name, entry.summary));
        let bias = if entry.has_bias { " --bias 1" } else { "" };
        let params: String =
            entry.parameters.iter().map(|param| format!(" -p {}={}", param.name, param.default)).collect();
        lines.push(format!("{:21} defaults: -n {}{bias}{params}", "", entry.default_n));
    }
    lines.push("\nParameters".into());
    let mut meanings: BTreeMap<&str, BTreeMap<&str, Vec<&str>>> = BTreeMap::new();
    for entry in catalogue.entries() {
        for param in entry.parameters {
            meanings.entry(param.name).or_default().entry(param.about).or_default().push(entry.name);
        }
    }
    for (name, meanings) in &meanings {
        for (about, protocols) in meanings {
            let scope = if meanings.len() > 1 { format!(" ({})", protocols.join(", ")) } else { String::new() };
            lines.push(format!("  {name:<12} {about}{scope}"));
        }
    }
    lines.push("\nThe path of a protocol file works wherever one of these names does.".into());
    output::print(lines.join("\n"))
}
