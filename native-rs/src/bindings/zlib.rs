//! gzip and gunzip. `arrays` is an argument block with one input, and the arrays that it names. Each call returns a
//! size, which may be more than its output holds, or a `Status`.

use crate::call;
use algorithms::data::{Failure, Outcome, Sink, Source};
use algorithms::room::Room;
use algorithms::zlib;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;

#[napi(catch_unwind, ts_args_type = "level: number, arrays: unknown[]")]
pub fn gzip(env: &Env, level: u32, arrays: Vec<Unknown>) -> napi::Result<i64> {
    size_from(env, &arrays, zlib::GZIP_ROOM, |source, sink| zlib::gzip(source, level, sink))
}

#[napi(catch_unwind, ts_args_type = "limit: number, arrays: unknown[]")]
pub fn gunzip(env: &Env, limit: i64, arrays: Vec<Unknown>) -> napi::Result<i64> {
    size_from(env, &arrays, zlib::GUNZIP_ROOM, |source, sink| zlib::gunzip(source, limit as usize, sink))
}

#[napi(catch_unwind, ts_args_type = "arrays: unknown[]")]
pub fn guess_gunzip_size(env: &Env, arrays: Vec<Unknown>) -> napi::Result<i64> {
    size_from(env, &arrays, Room::USUAL, |source, _| zlib::likely_size(source))
}

fn size_from(
    env: &Env,
    arrays: &[Unknown],
    room: Room,
    work: impl Fn(Source, &mut Sink) -> Outcome<usize> + Sync,
) -> napi::Result<i64> {
    let mut size = 0;
    let status = call::run(env, arrays, room, |inputs, sink| {
        let &[source] = inputs else { return Err(Failure::Misused) };
        size = work(source, sink)?;
        Ok(())
    })?;
    Ok(if status < 0 { status } else { size as i64 })
}
