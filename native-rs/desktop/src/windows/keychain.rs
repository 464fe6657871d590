//! keytar's entries, in Credential Manager: generic credentials named `service/account`.

use std::io;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{ERROR_NO_SUCH_LOGON_SESSION, ERROR_NOT_FOUND};
use windows_sys::Win32::Security::Credentials::{
    CRED_MAX_CREDENTIAL_BLOB_SIZE, CRED_PERSIST_ENTERPRISE, CRED_TYPE_GENERIC, CREDENTIALW, CredDeleteW,
    CredEnumerateW, CredFree, CredGetSessionTypes, CredReadW, CredWriteW,
};
use windows_sys::core::BOOL;

use super::wide;
use crate::error::{Fault, Result};
use crate::job::DesktopJob;
use crate::wipe;

/// False if there is no such credential.
fn check(succeeded: BOOL) -> Result<bool> {
    if succeeded != 0 {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    match error.raw_os_error().unwrap_or_default() as u32 {
        ERROR_NOT_FOUND => Ok(false),
        // A network logon, such as one over SSH with a key, has no credentials.
        ERROR_NO_SUCH_LOGON_SESSION => Err(Fault::NoService.because(error)),
        _ => Err(Fault::Other.because(error)),
    }
}

fn target(service: &str, account: &str) -> Vec<u16> {
    wide(&format!("{service}/{account}"))
}

/// # Safety
/// `text` must be null, or end in a NUL.
unsafe fn narrow(text: *const u16) -> String {
    // SAFETY: nothing is read beyond the NUL.
    let units =
        (0..).map_while(|at| unsafe { (!text.is_null() && *text.add(at) != 0).then(|| *text.add(at)) });
    String::from_utf16_lossy(&units.collect::<Vec<_>>())
}

pub fn get(job: &DesktopJob, service: &str, account: &str) -> Result<()> {
    let (target, mut credential) = (target(service, account), null_mut());
    // SAFETY: the name ends in a NUL, and the other pointer is to a local.
    if !check(unsafe { CredReadW(target.as_ptr(), CRED_TYPE_GENERIC, 0, &mut credential) })? {
        return Ok(());
    }
    // SAFETY: the credential and its blob are ours until CredFree. An empty blob may be null.
    let secret = unsafe {
        let (blob, size) = ((*credential).CredentialBlob, (*credential).CredentialBlobSize as usize);
        let secret = if size == 0 { Vec::new() } else { std::slice::from_raw_parts(blob, size).to_vec() };
        wipe::foreign(blob, size);
        CredFree(credential.cast());
        secret
    };
    job.deliver(secret)
}

pub fn set(job: &DesktopJob, service: &str, account: &str) -> Result<()> {
    let (mut target, mut user, mut secret) = (target(service, account), wide(account), job.fetch_secret()?);
    if secret.len() > CRED_MAX_CREDENTIAL_BLOB_SIZE as usize {
        return Err(Fault::TooLarge.because(CRED_MAX_CREDENTIAL_BLOB_SIZE));
    }
    let credential = CREDENTIALW {
        Type: CRED_TYPE_GENERIC,
        TargetName: target.as_mut_ptr(),
        UserName: user.as_mut_ptr(),
        CredentialBlob: if secret.is_empty() { null_mut() } else { secret.as_mut_ptr() },
        CredentialBlobSize: secret.len() as u32,
        Persist: CRED_PERSIST_ENTERPRISE,
        ..Default::default()
    };
    // SAFETY: all that the credential points to outlives the call.
    let written = check(unsafe { CredWriteW(&credential, 0) })?;
    if written { Ok(()) } else { Err(Fault::Other.because("CredWriteW: ERROR_NOT_FOUND")) }
}

pub fn delete(_: &DesktopJob, service: &str, account: &str) -> Result<bool> {
    let target = target(service, account);
    // SAFETY: the name ends in a NUL.
    check(unsafe { CredDeleteW(target.as_ptr(), CRED_TYPE_GENERIC, 0) })
}

/// Windows cannot list credentials without their secrets, so those are wiped unread.
pub fn list(_: &DesktopJob, service: &str) -> Result<Vec<String>> {
    let (filter, mut count, mut credentials) = (target(service, "*"), 0, null_mut());
    let mut accounts = Vec::new();
    // SAFETY: the filter ends in a NUL, and the other pointers are to locals.
    if !check(unsafe { CredEnumerateW(filter.as_ptr(), 0, &mut count, &mut credentials) })? {
        return Ok(accounts);
    }
    for index in 0..count as usize {
        // SAFETY: there are `count` credentials, which are ours until CredFree, with names that end in a NUL.
        let (kind, name, account) = unsafe {
            let credential = **credentials.add(index);
            wipe::foreign(credential.CredentialBlob, credential.CredentialBlobSize as usize);
            (credential.Type, narrow(credential.TargetName), narrow(credential.UserName))
        };
        // The filter also matches the entries of a service named `service/more`. Windows ignores case.
        if kind == CRED_TYPE_GENERIC && name.to_lowercase() == format!("{service}/{account}").to_lowercase() {
            accounts.push(account);
        }
    }
    // SAFETY: it came from CredEnumerateW, and is not used again.
    unsafe { CredFree(credentials.cast()) };
    Ok(accounts)
}

pub fn probe(_: &DesktopJob) -> Result<&'static str> {
    let mut persistence = [0; CRED_TYPE_GENERIC as usize + 1];
    // SAFETY: the count is the array's length.
    check(unsafe { CredGetSessionTypes(persistence.len() as u32, persistence.as_mut_ptr()) })?;
    Ok("Credential Manager")
}
