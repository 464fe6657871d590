//! Making passwords. No branch and no address depends on a character that is kept.
//!
//! A candidate that lacks a required set is thrown away whole, which keeps the rest uniform. A rare set would make
//! that take millions of tries, so one of its characters is planted at a random position. A password with several
//! characters of the set could then arise in several ways, so it counts only if the planted one is the first of them.

use crate::data::{Failure, Outcome, Sink, Source};
use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};

/// A candidate lies on the stack until it qualifies. src/crypto/passwords.ts has the same figure.
const MAX_CANDIDATE: usize = 1024;

/// A character, and a bit for each required set that it is in.
type Character = (u8, u8);

struct Random {
    bytes: [u8; 128],
    used: usize,
}

impl Random {
    /// Its time depends on the draws that it throws away, and not on the one that it keeps.
    fn below(&mut self, bound: usize) -> Outcome<u16> {
        loop {
            if self.used == self.bytes.len() {
                getrandom::fill(&mut self.bytes).or(Err(Failure::NoRandomness))?;
                self.used = 0;
            }
            let word = u16::from_le_bytes([self.bytes[self.used], self.bytes[self.used + 1]]);
            self.used += 2;
            let draw = word & (bound.next_power_of_two() - 1) as u16;
            if usize::from(draw) < bound {
                return Ok(draw);
            }
        }
    }

    fn among(&mut self, characters: impl Iterator<Item = Character> + Clone) -> Outcome<Character> {
        let draw = self.below(characters.clone().count())?;
        let mut chosen = (0, 0);
        for (index, character) in (0u16..).zip(characters) {
            assign(&mut chosen, character, index.ct_eq(&draw));
        }
        Ok(chosen)
    }
}

fn assign(target: &mut Character, (byte, sets): Character, choice: Choice) {
    target.0.conditional_assign(&byte, choice);
    target.1.conditional_assign(&sets, choice);
}

fn bits(sets: u8) -> impl Iterator<Item = u8> {
    (0..8).map(|bit| 1 << bit).filter(move |set| sets & set != 0)
}

fn members(alphabet: &[Character], set: u8) -> impl Iterator<Item = Character> + Clone {
    alphabet.iter().copied().filter(move |(_, sets)| sets & set != 0)
}

/// The sets to plant: those that a password has at most once on average, and that share no character.
fn rare_sets(alphabet: &[Character], required: u8, length: usize) -> u8 {
    bits(required).fold(0, |rare, set| {
        let is_rare = members(alphabet, set).count() * length <= alphabet.len();
        if is_rare && members(alphabet, set).all(|(_, sets)| sets & rare == 0) { rare | set } else { rare }
    })
}

/// Fills `candidate`, and says whether it qualifies.
fn attempt(random: &mut Random, alphabet: &[Character], required: u8, candidate: &mut [u8]) -> Outcome<bool> {
    let mut plants = [(u16::MAX, 0, (0, 0)); 8];
    for (index, set) in bits(rare_sets(alphabet, required, candidate.len())).enumerate() {
        let position = loop {
            let position = random.below(candidate.len())?;
            if !bool::from(
                plants.iter().fold(Choice::from(0), |taken, plant| taken | plant.0.ct_eq(&position)),
            ) {
                break position;
            }
        };
        plants[index] = (position, set, random.among(members(alphabet, set))?);
    }
    let (mut seen, mut planted_late) = (0, 0);
    for (at, byte) in (0u16..).zip(candidate) {
        let mut character = random.among(alphabet.iter().copied())?;
        for (position, set, plant) in plants {
            assign(&mut character, plant, position.ct_eq(&at));
            planted_late |= u8::conditional_select(&0, &(seen & set), position.ct_eq(&at));
        }
        *byte = character.0;
        seen |= character.1;
    }
    Ok((seen.ct_eq(&required) & planted_late.ct_eq(&0)).into())
}

/// `characters` has two bytes for each `Character` of the alphabet.
pub fn generate(characters: Source, sink: &mut Sink) -> Outcome {
    let (mut room, mut alphabet) = ([0; 256], [(0, 0); 128]);
    let pairs = characters.gather(&mut room)?.filter(|bytes| bytes.len() >= 4).ok_or(Failure::Misused)?;
    let pairs = pairs.as_chunks::<2>().0;
    let alphabet = &mut alphabet[..pairs.len()];
    alphabet.iter_mut().zip(pairs).for_each(|(character, pair)| *character = (*pair).into());
    let required = alphabet.iter().fold(0, |all, (_, sets)| all | sets);
    let mut random = Random { bytes: [0; 128], used: 128 };
    if required == 0 {
        return (0..sink.remaining())
            .try_for_each(|_| sink.write(&[random.among(alphabet.iter().copied())?.0]));
    }

    let mut candidate = [0; MAX_CANDIDATE];
    let candidate = candidate.get_mut(..sink.remaining()).ok_or(Failure::Misused)?;
    if candidate.len() < required.count_ones() as usize {
        return Err(Failure::Misused);
    }
    while !attempt(&mut random, alphabet, required, candidate)? {}
    sink.write(candidate)
}
