//! How much of its locked stack and heap each algorithm takes. Only the optimised build's figures count:
//! `npm run test:margins` prints them.

mod crypto;
mod derive;
mod keys;
mod normalize;
mod search;
mod text;
mod zlib;
