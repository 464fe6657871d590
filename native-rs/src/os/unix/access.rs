//! What a file has besides its owner and mode, which Node cannot reach.

pub use os::{copy_attributes, has_acl};

#[cfg(target_os = "linux")]
mod os {
    use std::ffi::CStr;

    const ACL: &CStr = c"system.posix_acl_access";
    /// These vouch for the old content, and the kernel would drop or redo them on a write.
    const OF_CONTENT: [&CStr; 3] = [c"security.capability", c"security.evm", c"security.ima"];
    /// XATTR_LIST_MAX and XATTR_SIZE_MAX.
    const MAX_BYTES: usize = 1 << 16;

    /// Whether the group's bits of the mode are the mask of an ACL.
    pub fn has_acl(fd: i32) -> bool {
        // SAFETY: the name ends in a zero, and with a size of 0 nothing is written.
        unsafe { libc::fgetxattr(fd, ACL.as_ptr(), std::ptr::null_mut(), 0) > 0 }
    }

    /// Gives `to` the extended attributes of `from`, and its ACL or none. Says whether all of that worked.
    pub fn copy_attributes(from: i32, to: i32, with_acl: bool) -> bool {
        let (mut names, mut value) = (vec![0u8; MAX_BYTES], vec![0u8; MAX_BYTES]);
        // SAFETY: the name ends in a zero, and `names` has room for MAX_BYTES.
        let length = unsafe {
            // The folder's default ACL, which the old file may not have had.
            libc::fremovexattr(to, ACL.as_ptr());
            libc::flistxattr(from, names.as_mut_ptr().cast(), MAX_BYTES)
        };
        names[..length.max(0) as usize]
            .split_inclusive(|byte| *byte == 0)
            .filter_map(|name| CStr::from_bytes_with_nul(name).ok())
            .filter(|name| !OF_CONTENT.contains(name) && (with_acl || *name != ACL))
            // SAFETY: the name ends in a zero, and `value` has room for MAX_BYTES, of which `size` are set.
            .all(|name| unsafe {
                let size = libc::fgetxattr(from, name.as_ptr(), value.as_mut_ptr().cast(), MAX_BYTES);
                size >= 0 && libc::fsetxattr(to, name.as_ptr(), value.as_ptr().cast(), size as usize, 0) == 0
                    // A file system with one label for all its files.
                    || pages::platform::errno() == libc::ENOTSUP
            })
    }
}

#[cfg(target_os = "macos")]
mod os {
    /// An ACL here is independent of the mode.
    pub fn has_acl(_fd: i32) -> bool {
        false
    }

    pub fn copy_attributes(from: i32, to: i32, with_acl: bool) -> bool {
        let parts = libc::COPYFILE_XATTR | if with_acl { libc::COPYFILE_ACL } else { 0 };
        // SAFETY: the state is optional.
        let copied = unsafe { libc::fcopyfile(from, to, std::ptr::null_mut(), parts) } == 0;
        copied || pages::platform::errno() == libc::ENOTSUP
    }
}

/// Modes do this job here.
pub fn keep_to_owner(_path: &str, _old: &str) -> pages::error::Result<()> {
    Err(pages::error::Error::Misuse("for Windows only"))
}
