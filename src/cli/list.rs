//! `popbatch list`

use super::output;
use crate::error::Result;
use crate::protocols::CATALOGUE;

pub(super) fn run() -> Result<()> {
    let mut lines = Vec::new();
    for entry in CATALOGUE {
        lines.push(format!("{:<21} {}", entry.name, entry.summary));
        let bias = if entry.has_bias { " --bias 1" } else { "" };
        let params: String = entry.params.iter().map(|param| format!(" -p {}={}", param.name, param.default)).collect();
        lines.push(format!("{:21} defaults: -n {}{bias}{params}", "", entry.default_n));
    }
    lines.push("\nParameters".into());
    let mut described = Vec::new();
    for param in CATALOGUE.iter().flat_map(|entry| entry.params) {
        if !described.contains(&(param.name, param.about)) {
            described.push((param.name, param.about));
        }
    }
    described.sort_by_key(|&(name, _)| name);
    lines.extend(described.iter().map(|(name, about)| format!("  {name:<19} {about}")));
    lines.push("\nThe path of a protocol file works wherever one of these names does.".into());
    output::print(lines.join("\n"))
}
