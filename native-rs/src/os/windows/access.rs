//! What mode 0600 is elsewhere. A new file here gets its folder's access list, whatever mode Node asks for.

use pages::error::Result;
use pages::platform::check;
use std::ptr::null_mut;
use windows_sys::Win32::Foundation::CloseHandle;
use windows_sys::Win32::Security::{
    ACL, ACL_REVISION, AddAccessAllowedAce, DACL_SECURITY_INFORMATION, GetFileSecurityW,
    GetSecurityDescriptorOwner, GetTokenInformation, InitializeAcl, InitializeSecurityDescriptor,
    OWNER_SECURITY_INFORMATION, PROTECTED_DACL_SECURITY_INFORMATION, PSID, SE_DACL_PROTECTED,
    SECURITY_DESCRIPTOR, SetFileSecurityW, SetSecurityDescriptorControl, SetSecurityDescriptorDacl,
    TOKEN_QUERY, TOKEN_USER, TokenUser,
};
use windows_sys::Win32::Storage::FileSystem::FILE_ALL_ACCESS;
use windows_sys::Win32::System::Threading::{GetCurrentProcess, OpenProcessToken};

/// Aligned, and enough for any structure with two SIDs, which have at most 68 bytes each.
type Room = [u64; 32];
const ROOM_BYTES: u32 = size_of::<Room>() as u32;

fn wide(path: &str) -> Vec<u16> {
    path.encode_utf16().chain([0]).collect()
}

/// The result points into `room`.
fn own_user(room: &mut Room) -> Result<PSID> {
    let (mut token, start) = (null_mut(), room.as_mut_ptr().cast());
    // SAFETY: `room` has ROOM_BYTES, and is read as a TOKEN_USER only once it has been filled.
    unsafe {
        check("OpenProcessToken", OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &mut token))?;
        let filled =
            check("GetTokenInformation", GetTokenInformation(token, TokenUser, start, ROOM_BYTES, &mut 0));
        CloseHandle(token);
        filled.map(|()| (*start.cast::<TOKEN_USER>()).User.Sid)
    }
}

/// The result points into `room`.
fn owner_of(path: &str, room: &mut Room) -> Option<PSID> {
    let (mut owner, start) = (null_mut(), room.as_mut_ptr().cast());
    // SAFETY: the path ends in a zero; `room` has ROOM_BYTES, and is read only once it has been filled.
    let found = unsafe {
        GetFileSecurityW(wide(path).as_ptr(), OWNER_SECURITY_INFORMATION, start, ROOM_BYTES, &mut 0) != 0
            && GetSecurityDescriptorOwner(start, &mut owner, &mut 0) != 0
    };
    (found && !owner.is_null()).then_some(owner)
}

/// Lets nobody open `path` but this process's user, and the owner of `old` if there is such a file.
pub fn keep_to_owner(path: &str, old: &str) -> Result<()> {
    let [mut user, mut owner, mut list] = [Room::default(); 3];
    let allowed = [Some(own_user(&mut user)?), owner_of(old, &mut owner)];
    let mut descriptor = SECURITY_DESCRIPTOR::default();
    let (list, descriptor) = (list.as_mut_ptr().cast::<ACL>(), (&raw mut descriptor).cast());
    // SAFETY: every pointer is to a local that outlives these calls, and the path ends in a zero.
    unsafe {
        check("InitializeAcl", InitializeAcl(list, ROOM_BYTES, ACL_REVISION))?;
        for sid in allowed.into_iter().flatten() {
            check("AddAccessAllowedAce", AddAccessAllowedAce(list, ACL_REVISION, FILE_ALL_ACCESS, sid))?;
        }
        let described = InitializeSecurityDescriptor(descriptor, 1) != 0
            && SetSecurityDescriptorDacl(descriptor, 1, list, 0) != 0
            && SetSecurityDescriptorControl(descriptor, SE_DACL_PROTECTED, SE_DACL_PROTECTED) != 0;
        check("SetSecurityDescriptorDacl", described.into())?;
        let parts = DACL_SECURITY_INFORMATION | PROTECTED_DACL_SECURITY_INFORMATION;
        check("SetFileSecurityW", SetFileSecurityW(wide(path).as_ptr(), parts, descriptor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use windows_sys::Win32::Security::{ACCESS_ALLOWED_ACE, EqualSid, GetAce, GetSecurityDescriptorDacl};

    /// How many entries of the file's list name neither this user nor the file's owner.
    fn strangers(path: &str) -> usize {
        let ([mut user, mut owner], mut room) = ([Room::default(); 2], [0u64; 512]);
        let known = [own_user(&mut user).unwrap(), owner_of(path, &mut owner).unwrap()];
        let (start, mut list) = (room.as_mut_ptr().cast(), null_mut());
        // SAFETY: `room` has 4096 bytes, and the list and its entries lie in it.
        unsafe {
            assert!(
                GetFileSecurityW(wide(path).as_ptr(), DACL_SECURITY_INFORMATION, start, 4096, &mut 0) != 0
            );
            assert!(GetSecurityDescriptorDacl(start, &mut 0, &mut list, &mut 0) != 0);
            let is_stranger = |index: &u16| {
                let mut entry = null_mut();
                assert!(GetAce(list, (*index).into(), &mut entry) != 0);
                let sid = (&raw mut (*entry.cast::<ACCESS_ALLOWED_ACE>()).SidStart).cast();
                known.iter().all(|known| EqualSid(*known, sid) == 0)
            };
            (0..(*list).AceCount).filter(is_stranger).count()
        }
    }

    #[test]
    fn a_file_loses_the_entries_that_its_folder_gave_it() {
        let path = std::env::temp_dir().join(format!("lockbuf-access-{}", std::process::id()));
        let path = path.to_str().unwrap();
        std::fs::write(path, []).unwrap();
        let before = strangers(path);
        keep_to_owner(path, path).unwrap();
        let after = strangers(path);
        std::fs::remove_file(path).unwrap();
        // Wine makes a list up from a Unix mode, and always names SYSTEM in it.
        assert!(after < before && after <= 1, "{before} before, {after} after");
    }
}

pub fn has_acl(_fd: i32) -> bool {
    false
}

pub fn copy_attributes(_from: i32, _to: i32, _with_acl: bool) -> bool {
    false
}
