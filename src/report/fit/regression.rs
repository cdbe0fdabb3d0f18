//! Least squares for a handful of columns.
//!
//! Gram–Schmidt in place of a matrix library, because a lower-order term that the others already span has to be left
//! out, in a given order, where a general solver would spread the coefficient over all of them.

/// A column counts as spanned by others if they leave less than this share of its length.
const SPANNED: f64 = 1e-9;

pub(super) struct Solution {
    /// For each column its coefficient and that one's variance, or `None` if the columns before it span it.
    pub coefficients: Vec<Option<(f64, f64)>>,
    pub residuals: Vec<f64>,
    /// The residuals' sum of squares.
    pub squares: f64,
}

/// Fits `target`, whose entries each have variance 1, by a sum of `columns`.
pub(super) fn solve(columns: &[Vec<f64>], target: &[f64]) -> Solution {
    let mut kept: Vec<usize> = Vec::new();
    for (index, column) in columns.iter().enumerate() {
        let rest = remainder(column, kept.iter().map(|&i| &columns[i]));
        if dot(&rest, &rest).sqrt() > SPANNED * dot(column, column).sqrt() {
            kept.push(index);
        }
    }
    // A coefficient is decided by the part of its column that no other column explains.
    let coefficient = |index: usize| {
        let own = remainder(&columns[index], kept.iter().filter(|&&i| i != index).map(|&i| &columns[i]));
        let weight = dot(&own, &own);
        (dot(&own, target) / weight, weight.recip())
    };
    let residuals = remainder(target, kept.iter().map(|&i| &columns[i]));
    Solution {
        coefficients: (0..columns.len()).map(|index| kept.contains(&index).then(|| coefficient(index))).collect(),
        squares: dot(&residuals, &residuals),
        residuals,
    }
}

/// The part of `vector` that is orthogonal to all of the independent `others`.
fn remainder<'a>(vector: &[f64], others: impl Iterator<Item = &'a Vec<f64>>) -> Vec<f64> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for other in others {
        basis.push(project_out(other, &basis));
    }
    project_out(vector, &basis)
}

fn project_out(vector: &[f64], basis: &[Vec<f64>]) -> Vec<f64> {
    let mut rest = vector.to_vec();
    // The second pass removes what rounding left in the first.
    for direction in basis.iter().chain(basis) {
        let share = dot(&rest, direction) / dot(direction, direction);
        rest.iter_mut().zip(direction).for_each(|(rest, direction)| *rest -= share * direction);
    }
    rest
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
