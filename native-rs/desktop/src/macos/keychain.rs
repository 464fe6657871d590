//! keytar's entries, in the Keychain: generic passwords. These are the calls that keytar makes. They are older than
//! SecItem's, but pass a secret in plain memory that can be wiped, where those pass an immutable CFData.

use std::ffi::c_void;
use std::ptr::{null, null_mut};

use core_foundation::base::{OSStatus, TCFType};
use security_framework::item::{ItemClass, ItemSearchOptions, Limit};
use security_framework::os::macos::keychain::SecKeychain;
use security_framework::os::macos::keychain_item::SecKeychainItem;
use security_framework_sys::keychain::{SecKeychainAddGenericPassword, SecKeychainFindGenericPassword};
use security_framework_sys::keychain_item::{
    SecKeychainItemDelete, SecKeychainItemFreeContent, SecKeychainItemModifyAttributesAndData,
};

use crate::error::{Error, Fault, Result};
use crate::job::DesktopJob;
use crate::wipe;

// From SecBase.h.
const USER_CANCELED: OSStatus = -128;
const NOT_AVAILABLE: OSStatus = -25291;
const AUTH_FAILED: OSStatus = -25293;
const NO_SUCH_KEYCHAIN: OSStatus = -25294;
const ITEM_NOT_FOUND: OSStatus = -25300;
const NO_DEFAULT_KEYCHAIN: OSStatus = -25307;
const INTERACTION_NOT_ALLOWED: OSStatus = -25308;

impl From<security_framework::base::Error> for Error {
    fn from(error: security_framework::base::Error) -> Self {
        let fault = match error.code() {
            USER_CANCELED => Fault::Dismissed,
            AUTH_FAILED | INTERACTION_NOT_ALLOWED => Fault::Locked,
            NOT_AVAILABLE | NO_SUCH_KEYCHAIN | NO_DEFAULT_KEYCHAIN => Fault::NoService,
            _ => Fault::Other,
        };
        fault.because(error)
    }
}

fn check(status: OSStatus) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(security_framework::base::Error::from_code(status).into()) }
}

/// Reads the password, and so may prompt, only if `secret` is given.
fn find(service: &str, account: &str, secret: Option<&mut Vec<u8>>) -> Result<Option<SecKeychainItem>> {
    let (mut size, mut data, mut item) = (0, null_mut::<c_void>(), null_mut());
    let (size_out, data_out) =
        if secret.is_some() { (&raw mut size, &raw mut data) } else { (null_mut(), null_mut()) };
    // SAFETY: each name comes with its length, and the outputs are locals or null. A null list is the user's own.
    let status = unsafe {
        SecKeychainFindGenericPassword(
            null(),
            service.len() as u32,
            service.as_ptr().cast(),
            account.len() as u32,
            account.as_ptr().cast(),
            size_out,
            data_out,
            &mut item,
        )
    };
    if status == ITEM_NOT_FOUND {
        return Ok(None);
    }
    check(status)?;
    if let Some(secret) = secret.filter(|_| !data.is_null()) {
        // SAFETY: the data has `size` bytes, and is ours until it is freed.
        unsafe {
            secret.extend_from_slice(std::slice::from_raw_parts(data.cast(), size as usize));
            wipe::foreign(data.cast(), size as usize);
            SecKeychainItemFreeContent(null_mut(), data);
        }
    }
    // SAFETY: the call succeeded, so it has given us a reference to release.
    Ok(Some(unsafe { SecKeychainItem::wrap_under_create_rule(item) }))
}

fn remove(item: &SecKeychainItem) -> Result<()> {
    // SAFETY: the item is alive.
    check(unsafe { SecKeychainItemDelete(item.as_concrete_TypeRef()) })
}

fn add(service: &str, account: &str, secret: &[u8]) -> Result<()> {
    // SAFETY: the names and the data come with their lengths. A null keychain is the default one.
    check(unsafe {
        SecKeychainAddGenericPassword(
            null_mut(),
            service.len() as u32,
            service.as_ptr().cast(),
            account.len() as u32,
            account.as_ptr().cast(),
            secret.len() as u32,
            secret.as_ptr().cast(),
            null_mut(),
        )
    })
}

pub fn get(job: &DesktopJob, service: &str, account: &str) -> Result<()> {
    let mut secret = Vec::new();
    if find(service, account, Some(&mut secret))?.is_some() { job.deliver(secret) } else { Ok(()) }
}

pub fn set(job: &DesktopJob, service: &str, account: &str) -> Result<()> {
    // It prompts only if the keychain is locked.
    SecKeychain::default()?.unlock(None)?;
    let (item, secret) = (find(service, account, None)?, job.fetch_secret()?);
    let Some(item) = item else { return add(service, account, &secret) };
    if !secret.is_empty() {
        let (size, data) = (secret.len() as u32, secret.as_ptr().cast());
        // SAFETY: the item is alive, and the data comes with its length.
        return check(unsafe {
            SecKeychainItemModifyAttributesAndData(item.as_concrete_TypeRef(), null(), size, data)
        });
    }
    // Empty data would be taken for "leave it as it is". So the entry is made anew, or else the old one is put back.
    let mut old = Vec::new();
    find(service, account, Some(&mut old))?;
    remove(&item)?;
    add(service, account, &secret).inspect_err(|_| _ = add(service, account, &old))
}

pub fn delete(job: &DesktopJob, service: &str, account: &str) -> Result<bool> {
    let item = find(service, account, None)?;
    // The search may have sat in a prompt since the call was aborted, and a later call may have written the entry.
    if job.cancelled_within(std::time::Duration::ZERO) {
        return Err(Fault::Cancelled.into());
    }
    Ok(item.as_ref().map(remove).transpose()?.is_some())
}

pub fn list(_: &DesktopJob, service: &str) -> Result<Vec<String>> {
    let mut query = ItemSearchOptions::new();
    query.class(ItemClass::generic_password()).service(service).load_attributes(true).limit(Limit::All);
    match query.search() {
        Err(error) if error.code() == ITEM_NOT_FOUND => Ok(Vec::new()),
        // "acct" is kSecAttrAccount.
        items => Ok(items?.iter().filter_map(|item| item.simplify_dict()?.remove("acct")).collect()),
    }
}

pub fn probe(_: &DesktopJob) -> Result<&'static str> {
    SecKeychain::default()?;
    Ok("Keychain")
}
