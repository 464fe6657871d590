//! JavaScript's memory, as Rust may use it: where an array lies, and the wasm memories that regions are in.
//! Nothing here makes a buffer: Electron would copy it into ordinary memory.

use napi::bindgen_prelude::{
    ArrayBuffer, FromNapiValue, Function, JsObjectValue, Object, ObjectRef, Unknown,
};
use napi::{Env, JsValue, Status, sys};
use pages::error::{Error, Result, require};
use pages::platform::Host;
use pages::region::{Backend, Kind, Vacant};
use pages::registry::Registry;
use pages::span::{Span, addresses};
use std::ffi::c_void;
use std::ptr::null_mut;

const WASM_PAGE: u32 = 1 << 16;
const OK: sys::napi_status = sys::Status::napi_ok;

/// A system error travels as its code, with the call's name for a message.
pub fn throw(env: &Env, error: Error) -> napi::Error {
    let (message, code) = match error {
        Error::System { call, code } => (call, code),
        Error::Misuse(reason) => (reason, "ERR_INVALID_ARG_VALUE"),
    };
    env.throw_error(message, Some(code)).err().unwrap_or(napi::Error::from_status(Status::PendingException))
}

/// Where a Uint8Array's bytes are. Shared memory is refused: another thread could change it under a slice.
#[inline]
pub fn locate_array(env: &Env, array: &Unknown) -> Result<Span> {
    let (env, array, mut unshared) = (env.raw(), array.raw(), false);
    let (mut kind, mut length, mut data, mut buffer) = (0, 0, null_mut(), null_mut());
    // SAFETY: `array` is a handle of this call, and the results go to locals.
    let found = unsafe {
        sys::napi_get_typedarray_info(env, array, &mut kind, &mut length, &mut data, &mut buffer, null_mut());
        kind == sys::TypedarrayType::uint8_array && sys::napi_is_arraybuffer(env, buffer, &mut unshared) == OK
    };
    require(found && unshared, "not a Uint8Array in unshared memory").map(|()| span_of(data, length))
}

/// Where an ArrayBuffer's bytes are. A SharedArrayBuffer is refused.
#[inline]
pub fn locate_buffer(env: &Env, buffer: &Unknown) -> Result<Span> {
    let (env, buffer, mut unshared, mut data, mut length) = (env.raw(), buffer.raw(), false, null_mut(), 0);
    // SAFETY: `buffer` is a handle of this call, and the results go to locals.
    let found = unsafe {
        sys::napi_is_arraybuffer(env, buffer, &mut unshared);
        unshared && sys::napi_get_arraybuffer_info(env, buffer, &mut data, &mut length) == OK
    };
    require(found, "not an ArrayBuffer").map(|()| span_of(data, length))
}

/// What is empty may have no address, and a slice needs one.
fn span_of(data: *mut c_void, length: usize) -> Span {
    if length == 0 { 1..1 } else { data as usize..data as usize + length }
}

/// A wasm memory with a region in it. V8 frees such a memory unwiped, so it is held until the region closes.
pub struct WasmMemory {
    region: u32,
    address: usize,
    reference: ObjectRef<false>,
}

/// A new wasm memory, which no JavaScript has seen. One that was handed in could be anything: shared, growable,
/// or an ordinary buffer whose neighbours MAP_FIXED would destroy.
pub struct FreshMemory<'env> {
    pub object: Object<'env>,
    span: Span,
}

impl<'env> FreshMemory<'env> {
    pub fn new(env: &'env Env, size: u32) -> napi::Result<Self> {
        require(size > 0 && size.is_multiple_of(WASM_PAGE), "no such size")
            .map_err(|error| throw(env, error))?;
        let mut limits = Object::new(env)?;
        limits.set("initial", size / WASM_PAGE)?;
        // The page that it never grows into is a guard, also where V8 adds none (--disable-wasm-trap-handler).
        limits.set("maximum", size / WASM_PAGE + 1)?;
        let wasm: Object = env.get_global()?.get_named_property("WebAssembly")?;
        let object = Object::from_unknown(
            wasm.get_named_property::<Function<Object>>("Memory")?.new_instance(limits)?,
        )?;

        // Every loan ends with grow(0), so see now that this engine leaves the memory where it is.
        let bytes =
            || object.get_named_property_unchecked::<ArrayBuffer>("buffer").map(|bytes| addresses(&bytes));
        let span = bytes()?;
        object.get_named_property::<Function<u32>>("grow")?.apply(object, 0)?;
        let stays = bytes()? == span && span.len() == size as usize;
        require(stays, "this engine moves wasm memories").map_err(|error| throw(env, error))?;
        Ok(Self { object, span })
    }

    /// Opens a region on all of it from `start` on.
    pub fn open(
        self,
        env: &Env,
        registry: &mut Registry<Host>,
        start: u32,
        kind: Kind,
        backend: Backend,
    ) -> Result<WasmMemory> {
        require((start as usize) < self.span.len(), "no such range")?;
        let reference = self.object.create_ref().or(Err(Error::Misuse("no reference to the memory")))?;
        // SAFETY: the memory is new, so all zeros, and the reference keeps it until the region closes.
        let pages = unsafe { Vacant::borrow(self.span.start + start as usize..self.span.end) };
        match registry.open(pages, kind, backend) {
            Ok(region) => Ok(WasmMemory { region, address: self.span.start, reference }),
            Err(error) => {
                let _ = reference.unref(env);
                Err(error)
            }
        }
    }
}

impl WasmMemory {
    pub fn region(&self) -> u32 {
        self.region
    }

    pub fn address(&self) -> usize {
        self.address
    }

    pub fn close(self, env: &Env, registry: &mut Registry<Host>) {
        registry.close(self.region);
        let _ = self.reference.unref(env);
    }
}
