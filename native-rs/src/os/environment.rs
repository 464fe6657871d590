//! The process's environment, read and wiped where it lies: `std::env::var` would copy a value to the heap.
//!
//! No lock guards the environment, in C or in Node. So these are for the main thread, like any change to it.

pub use system::{copy, room, wipe};

pub fn is_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(['=', '\0'])
}

#[cfg(unix)]
mod system {
    use std::ffi::CStr;

    #[cfg(not(target_os = "macos"))]
    unsafe extern "C" {
        static mut environ: *mut *mut libc::c_char;
    }

    /// Every value of `name`, since a parent can pass one name twice. The first is what getenv gives.
    fn values(name: &str) -> impl Iterator<Item = *mut [u8]> {
        // SAFETY: the C library keeps this pointer valid.
        #[cfg(target_os = "macos")]
        let list = unsafe { *libc::_NSGetEnviron() };
        // SAFETY: the C library defines it.
        #[cfg(not(target_os = "macos"))]
        let list = unsafe { environ };
        // SAFETY: the list is null, or ends in a null pointer, where this stops.
        let entries = (0..).map_while(move |i| (!list.is_null()).then(|| unsafe { *list.add(i) }));
        entries.take_while(|entry| !entry.is_null()).filter_map(move |entry| {
            // SAFETY: each entry is a C string, and the value lies within it.
            unsafe {
                let value =
                    CStr::from_ptr(entry).to_bytes().strip_prefix(name.as_bytes())?.strip_prefix(b"=")?;
                Some(std::ptr::slice_from_raw_parts_mut(entry.add(name.len() + 1).cast(), value.len()))
            }
        })
    }

    /// The bytes that `copy` needs, or None if the variable is unset.
    pub fn room(name: &str) -> Option<usize> {
        values(name).next().map(|value| value.len())
    }

    /// The length of the value, or None if it does not fit. An unset variable is empty.
    pub fn copy(name: &str, into: &mut [u8]) -> Option<usize> {
        // SAFETY: the value is part of a live entry, and `into` is not.
        let value = values(name).next().map_or(&[][..], |value| unsafe { &*value });
        into.get_mut(..value.len())?.copy_from_slice(value);
        Some(value.len())
    }

    pub fn wipe(name: &str) {
        // SAFETY: the strings of exec and setenv are writable, and putenv takes a `char *`. Only native code
        // that passed it a literal could make this fault.
        values(name).for_each(|value| pages::scrub::wipe(unsafe { &mut *value }));
        // SAFETY: as safe as `delete process.env[name]`, which makes the same call.
        unsafe { std::env::remove_var(name) };
    }
}

#[cfg(windows)]
mod system {
    use std::ffi::{CStr, CString, c_char};
    use std::ptr::{NonNull, null, null_mut};
    use windows_sys::Win32::System::Environment::{GetEnvironmentVariableW, SetEnvironmentVariableW};

    fn wide(name: &str) -> Vec<u16> {
        name.encode_utf16().chain([0]).collect()
    }

    /// The bytes that `copy` needs, or None if the variable is unset.
    pub fn room(name: &str) -> Option<usize> {
        // SAFETY: the name ends in a zero, and a size of 0 lets nothing be written.
        let units = unsafe { GetEnvironmentVariableW(wide(name).as_ptr(), null_mut(), 0) };
        (units > 0).then_some(units as usize * 2)
    }

    /// The length of the value, as UTF-16, or None if it does not fit. An unset variable is empty.
    pub fn copy(name: &str, into: &mut [u8]) -> Option<usize> {
        let (start, size) = (into.as_mut_ptr().cast::<u16>(), u32::try_from(into.len() / 2).ok()?);
        // SAFETY: the name ends in a zero, and `into` is aligned and has room for `size` units.
        let units = start
            .is_aligned()
            .then(|| unsafe { GetEnvironmentVariableW(wide(name).as_ptr(), start, size) })?;
        (units < size).then_some(units as usize * 2)
    }

    /// The C runtime copies the environment when the addon loads. A static runtime's copy is this library's own.
    fn runtime_copy(name: &str) -> Option<*mut [u8]> {
        unsafe extern "C" {
            fn getenv(name: *const c_char) -> *mut c_char;
        }
        // SAFETY: the name ends in a zero, and the result is null or a C string.
        unsafe {
            let value = NonNull::new(getenv(CString::new(name).ok()?.as_ptr()))?.as_ptr();
            Some(std::ptr::slice_from_raw_parts_mut(value.cast(), CStr::from_ptr(value).count_bytes()))
        }
    }

    /// Windows has no call that wipes, but it stores a value of the same length over the old one.
    pub fn wipe(name: &str) {
        // SAFETY: the runtime keeps its copy on the heap.
        runtime_copy(name).into_iter().for_each(|value| pages::scrub::wipe(unsafe { &mut *value }));
        let Some(room) = room(name) else { return };
        let (name, filler) = (wide(name), wide(&"0".repeat(room / 2 - 1)));
        // SAFETY: both strings end in a zero, and a null value removes the variable.
        unsafe {
            SetEnvironmentVariableW(name.as_ptr(), filler.as_ptr());
            SetEnvironmentVariableW(name.as_ptr(), null());
        }
    }

    #[test]
    fn the_copy_of_the_c_runtime_is_wiped() {
        let value = runtime_copy("PROCESSOR_ARCHITECTURE").unwrap();
        wipe("PROCESSOR_ARCHITECTURE");
        // SAFETY: wiping frees nothing.
        assert!(!value.is_empty() && unsafe { &*value }.iter().all(|byte| *byte == 0));
    }
}
