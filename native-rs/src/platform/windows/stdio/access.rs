//! What mode 0600 is elsewhere. A new file here gets its folder's access list, whatever mode Node asks for.

use crate::error::Result;
use crate::platform::windows::check;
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
