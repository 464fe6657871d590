//! JSON and CSV. `arrays` is an argument block, and the arrays that it names.
//!
//! A reader has the text for its one input. It is called twice: first without `skeleton_size`, and then with the size
//! that it reported. The algorithms' `text::skeleton` says what each pass writes.

use crate::call;
use algorithms::data::{Failure, List, Outcome, Source};
use algorithms::room::Room;
use algorithms::text::skeleton::Skeleton;
use algorithms::text::{FaultPosition, csv, json};
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;

/// No engine has longer strings.
const MAX_SKELETON: u32 = 1 << 31;

#[napi(object, object_from_js = false)]
#[derive(Default)]
pub struct TextReport {
    /// A `Status` if it is negative.
    pub status: i64,
    /// Where a fault is.
    pub position: i64,
    pub index: i64,
    /// That of the skeleton, or of the text that was written.
    pub size: i64,
    pub secrets: i64,
    /// Empty but after a second pass.
    pub skeleton: String,
}

impl TextReport {
    fn new(status: i64, FaultPosition { position, index }: FaultPosition, size: usize) -> Self {
        Self { status, position: position as i64, index: index as i64, size: size as i64, ..Self::default() }
    }
}

/// `names` and `paths` are exposed.
#[napi(
    catch_unwind,
    ts_args_type = "names: string[], paths: string[][], bigint: boolean, skeletonSize: number | undefined, arrays: unknown[]"
)]
pub fn read_json(
    env: &Env,
    names: Vec<String>,
    paths: Vec<Vec<String>>,
    bigint: bool,
    skeleton_size: Option<u32>,
    arrays: Vec<Unknown>,
) -> napi::Result<TextReport> {
    let mut exposure = json::Exposure::new(&names, &paths);
    read(env, &arrays, skeleton_size, |text, skeleton, place| {
        json::read(text, &mut exposure, bigint, skeleton, place)
    })
}

/// The first `required` of `names` must be in the header. `exposed` has a flag for each name.
#[napi(
    catch_unwind,
    ts_args_type = "names: string[], required: number, exposed: boolean[], skeletonSize: number | undefined, arrays: unknown[]"
)]
pub fn read_csv(
    env: &Env,
    names: Vec<String>,
    required: u32,
    exposed: Vec<bool>,
    skeleton_size: Option<u32>,
    arrays: Vec<Unknown>,
) -> napi::Result<TextReport> {
    let column =
        |(index, (name, exposed))| csv::Column { name, required: index < required, exposed, cell: None };
    let mut columns: Vec<_> = (0..).zip(names.into_iter().zip(exposed)).map(column).collect();
    read(env, &arrays, skeleton_size, |text, skeleton, place| csv::read(text, &mut columns, skeleton, place))
}

fn read(
    env: &Env,
    arrays: &[Unknown],
    skeleton_size: Option<u32>,
    mut reader: impl FnMut(Source, &mut Skeleton, &mut FaultPosition) -> Outcome + Send,
) -> napi::Result<TextReport> {
    let mut bytes = skeleton_size.map(|size| Vec::with_capacity(size.min(MAX_SKELETON) as usize));
    let (mut place, mut size, mut secrets) = (FaultPosition::default(), 0, 0);
    let status = call::run(env, arrays, Room::USUAL, |inputs, sink| {
        let &[text] = inputs else { return Err(Failure::Misused) };
        let mut skeleton = Skeleton::new(bytes.as_mut(), sink);
        reader(text, &mut skeleton, &mut place)?;
        (size, secrets) = (skeleton.size, skeleton.secrets);
        Ok(())
    })?;
    let written = bytes.filter(|bytes| status >= 0 && bytes.len() == size);
    let skeleton = written.and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_default();
    Ok(TextReport { secrets: secrets as i64, skeleton, ..TextReport::new(status, place, size) })
}

/// The inputs are JSON with a placeholder for each secret, that placeholder, and a list of the secrets.
#[napi(catch_unwind, ts_args_type = "arrays: unknown[]")]
pub fn write_json(env: &Env, arrays: Vec<Unknown>) -> napi::Result<TextReport> {
    let (mut place, mut size) = (FaultPosition::default(), 0);
    let status = call::run(env, &arrays, Room::USUAL, |inputs, sink| {
        let [template, placeholder, list @ ..] = inputs else { return Err(Failure::Misused) };
        size = json::write(template.plain()?, placeholder.plain()?, List::new(list)?, sink, &mut place)?;
        Ok(())
    })?;
    Ok(TextReport::new(status, place, size))
}
