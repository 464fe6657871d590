//! Karp and Rabin's search, for a needle that may be too long to lie open. It compares fingerprints: the bytes as
//! a polynomial's coefficients, evaluated at points that are drawn anew for each search.
//!
//! Two different strings of m bytes agree at one point with a chance under m / 2^61. With three points, the chance
//! of a wrong yes is under 2^-60 for any text and needle of up to 1 GiB. A no is never wrong.

use super::text::Text;
use crate::data::{Failure, Outcome, Source};
use std::array::from_fn;
use std::hint::black_box;

const PRIME: u64 = (1 << 61) - 1;

/// One number under `PRIME` for each point.
type Fingerprint = [u64; 3];

/// (a × b + c) modulo `PRIME`, with no branch.
fn multiply_add(a: u64, b: u64, c: u64) -> u64 {
    let wide = u128::from(a) * u128::from(b) + u128::from(c);
    let sum = (wide as u64 & PRIME) + (wide >> 61) as u64;
    (sum + ((sum + 1) >> 61)) & PRIME
}

fn append(print: Fingerprint, points: Fingerprint, byte: u8) -> Fingerprint {
    from_fn(|at| multiply_add(print[at], points[at], byte.into()))
}

#[inline(never)]
pub fn includes(text: Source, needle: Source, fold: bool) -> Outcome<bool> {
    let mut points = Fingerprint::default();
    for point in &mut points {
        *point = getrandom::u64().or(Err(Failure::NoRandomness))? % PRIME;
    }
    // `removal` is what a byte's worth is multiplied by to take it out, once it is `length` bytes behind.
    let (mut sought, mut removal, mut length) = ([0; _], [PRIME - 1; _], 0);
    let mut leading = Text::new(needle, fold);
    while let block @ [_, ..] = leading.next_block()? {
        for byte in block {
            (sought, removal) = (append(sought, points, *byte), append(removal, points, 0));
        }
        length += block.len();
    }

    leading = Text::new(text, fold);
    let mut trailing = Text::new(text, fold);
    let mut leaving = &[][..];
    let (mut print, mut seen, mut found) = ([0; _], 0, false);
    while let block @ [_, ..] = leading.next_block()? {
        for byte in block {
            print = append(print, points, *byte);
            seen += 1;
            if seen > length {
                if leaving.is_empty() {
                    leaving = trailing.next_block()?;
                }
                let left = *leaving.split_off_first().ok_or(Failure::Misused)?;
                print = from_fn(|at| multiply_add(removal[at], left.into(), print[at]));
            }
            let difference = print.iter().zip(sought).fold(0, |sum, (ours, theirs)| sum | (ours ^ theirs));
            // Hidden from the compiler, which could otherwise branch on a match.
            found = black_box(found | ((difference == 0) & (seen >= length)));
        }
    }
    Ok(found)
}

#[test]
fn the_arithmetic_agrees_with_division_at_its_edges() {
    let edges = [0, 1, 2, 255, 1 << 60, PRIME - 2, PRIME - 1];
    for (a, b, c) in edges.into_iter().flat_map(|a| edges.map(|b| edges.map(|c| (a, b, c)))).flatten() {
        let expected = (u128::from(a) * u128::from(b) + u128::from(c)) % u128::from(PRIME);
        assert_eq!(u128::from(multiply_add(a, b, c)), expected);
    }
}
