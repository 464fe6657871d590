//! The Secret Service's methods, on one connection with one encrypted session.

use super::bus::{Bus, Method};
use super::cipher::{ALGORITHM, Exchange, Key};
use super::wire::{Reader, Writer};
use crate::error::{Error, Fault, Result};
use crate::job::DesktopJob;

pub const NAME: &str = "org.freedesktop.secrets";
const ROOT: &str = "/org/freedesktop/secrets";
/// The path that stands for no object.
const NONE: &str = "/";

const SERVICE: &str = "org.freedesktop.Secret.Service";
const COLLECTION: &str = "org.freedesktop.Secret.Collection";
const ITEM: &str = "org.freedesktop.Secret.Item";

const fn method(
    interface: &'static str,
    name: &'static str,
    takes: &'static str,
    returns: &'static str,
) -> Method {
    Method { interface, name, takes, returns }
}

const OPEN_SESSION: Method = method(SERVICE, "OpenSession", "sv", "vo");
const SEARCH_ITEMS: Method = method(SERVICE, "SearchItems", "a{ss}", "aoao");
const UNLOCK: Method = method(SERVICE, "Unlock", "ao", "aoo");
const READ_ALIAS: Method = method(SERVICE, "ReadAlias", "s", "o");
const CREATE_COLLECTION: Method = method(SERVICE, "CreateCollection", "a{sv}s", "oo");
const CREATE_ITEM: Method = method(COLLECTION, "CreateItem", "a{sv}(oayays)b", "oo");
const GET_SECRET: Method = method(ITEM, "GetSecret", "o", "(oayays)");
const SET_SECRET: Method = method(ITEM, "SetSecret", "(oayays)", "");
const DELETE: Method = method(ITEM, "Delete", "", "o");
const PROMPT: Method = method("org.freedesktop.Secret.Prompt", "Prompt", "s", "");
const GET_PROPERTY: Method = method("org.freedesktop.DBus.Properties", "Get", "ss", "v");

pub type Attributes<'a> = [(&'a str, &'a str)];

/// The paths of items.
pub struct Found {
    pub unlocked: Vec<String>,
    pub locked: Vec<String>,
}

pub struct Service {
    bus: Bus,
    /// The service's unique name, so that a successor, which lacks our session, is never taken for it.
    owner: String,
    session: String,
    key: Key,
}

/// KeePassXC keeps text as an entry's password, where it expands {PLACEHOLDERS} and may drop other characters.
/// It keeps any other type as it is, and keytar reads either.
fn content_type(secret: &[u8]) -> &'static str {
    let is_plain = |c: char| !c.is_control() && !matches!(c, '{' | '\u{feff}' | '\u{fffe}' | '\u{ffff}');
    match str::from_utf8(secret) {
        Ok(text) if text.chars().all(is_plain) => "text/plain",
        _ => "application/octet-stream",
    }
}

/// A service that a sandbox forbids, that is masked, or that has no encrypted sessions is as good as none.
fn unusable(error: Error) -> Error {
    const ERRORS: [&str; 4] = [".AccessDenied", ".UnitMasked", ".NoSuchUnit", ".NotSupported"];
    if ERRORS.iter().any(|name| error.detail.ends_with(name)) {
        Fault::NoService.because(error.detail)
    } else {
        error
    }
}

impl Service {
    pub fn connect(job: &DesktopJob) -> Result<Self> {
        let mut bus = Bus::connect(job)?;
        loop {
            let exchange = Exchange::new()?;
            let mut body = Writer::default();
            body.string(ALGORITHM).signature("ay").bytes(&exchange.public_key());
            let mut reply = bus.call(job, NAME, ROOT, &OPEN_SESSION, &body).map_err(unusable)?;
            if let Some(key) = exchange.finish(&reply.body.variant("ay")?.bytes()?)? {
                return Ok(Self { bus, owner: reply.header.sender, session: reply.body.string()?, key });
            }
        }
    }

    fn call(&mut self, job: &DesktopJob, path: &str, method: &Method, body: &Writer) -> Result<Reader> {
        self.call_at(job, &self.owner.clone(), path, method, body)
    }

    fn call_at(
        &mut self,
        job: &DesktopJob,
        to: &str,
        path: &str,
        method: &Method,
        body: &Writer,
    ) -> Result<Reader> {
        match self.bus.call(job, to, path, method, body) {
            Ok(reply) if reply.header.sender == self.owner => Ok(reply.body),
            Err(error) if error.fault != Fault::NoService => Err(error),
            _ => Err(Fault::Disconnected.into()),
        }
    }

    /// Shows the prompt that a method returned, if any, and waits for the user.
    fn prompt(&mut self, job: &DesktopJob, prompt: &str) -> Result<()> {
        if prompt == NONE {
            return Ok(());
        }
        self.bus.subscribe(job, &self.owner, "Completed")?;
        self.call(job, prompt, &PROMPT, Writer::default().string(""))?;
        let dismissed = self.bus.wait_for_signal(job, &self.owner, prompt, "Completed")?.bool()?;
        if dismissed { Err(Fault::Dismissed.into()) } else { Ok(()) }
    }

    /// It goes to whoever has the public name now, which shows whether that is still our service.
    pub fn search(&mut self, job: &DesktopJob, attributes: &Attributes) -> Result<Found> {
        let mut reply =
            self.call_at(job, NAME, ROOT, &SEARCH_ITEMS, Writer::default().dictionary(attributes))?;
        Ok(Found { unlocked: reply.strings()?, locked: reply.strings()? })
    }

    pub fn unlock(&mut self, job: &DesktopJob, paths: &[String]) -> Result<()> {
        let mut body = Writer::default();
        body.array(4, |array| paths.iter().for_each(|path| _ = array.string(path)));
        let mut reply = self.call(job, ROOT, &UNLOCK, &body)?;
        let (_unlocked, prompt) = (reply.strings()?, reply.string()?);
        self.prompt(job, &prompt)
    }

    pub fn is_locked(&mut self, job: &DesktopJob, collection: &str) -> Result<bool> {
        let mut body = Writer::default();
        self.call(job, collection, &GET_PROPERTY, body.string(COLLECTION).string("Locked"))?
            .variant("b")?
            .bool()
    }

    pub fn default_collection(&mut self, job: &DesktopJob) -> Result<Option<String>> {
        let path = self.call(job, ROOT, &READ_ALIAS, Writer::default().string("default"))?.string()?;
        Ok((path != NONE).then_some(path))
    }

    pub fn create_default_collection(&mut self, job: &DesktopJob) -> Result<String> {
        let mut body = Writer::default();
        body.array(8, |properties| {
            properties.string(&format!("{COLLECTION}.Label")).signature("s").string("Default keyring");
        });
        let mut reply = self.call(job, ROOT, &CREATE_COLLECTION, body.string("default"))?;
        let (_collection, prompt) = (reply.string()?, reply.string()?);
        self.prompt(job, &prompt)?;
        self.default_collection(job)?.ok_or(Fault::Other.because("the service made no default collection"))
    }

    pub fn attributes(&mut self, job: &DesktopJob, item: &str) -> Result<Vec<(String, String)>> {
        let mut body = Writer::default();
        self.call(job, item, &GET_PROPERTY, body.string(ITEM).string("Attributes"))?
            .variant("a{ss}")?
            .dictionary()
    }

    pub fn secret(&mut self, job: &DesktopJob, item: &str) -> Result<Vec<u8>> {
        let mut body = Writer::default();
        body.string(&self.session);
        let mut reply = self.call(job, item, &GET_SECRET, &body)?;
        let (_session, iv, ciphertext) = (reply.string()?, reply.bytes()?, reply.bytes()?);
        self.key.decrypt(&iv, &ciphertext)
    }

    /// The `(oayays)` that carries a secret. The plaintext is wiped before anything is sent.
    pub fn encrypt(&self, secret: Vec<u8>) -> Result<Writer> {
        let (iv, ciphertext) = self.key.encrypt(&secret)?;
        let mut encrypted = Writer::default();
        encrypted.string(&self.session).bytes(&iv).bytes(&ciphertext).string(content_type(&secret));
        Ok(encrypted)
    }

    pub fn set_secret(&mut self, job: &DesktopJob, item: &str, encrypted: &Writer) -> Result<()> {
        self.call(job, item, &SET_SECRET, encrypted).map(drop)
    }

    pub fn create_item(
        &mut self,
        job: &DesktopJob,
        collection: &str,
        label: &str,
        attributes: &Attributes,
        encrypted: &Writer,
    ) -> Result<()> {
        let mut body = Writer::default();
        body.array(8, |properties| {
            properties.string(&format!("{ITEM}.Label")).signature("s").string(label);
            properties
                .align(8)
                .string(&format!("{ITEM}.Attributes"))
                .signature("a{ss}")
                .dictionary(attributes);
        });
        let replace = true;
        let mut reply =
            self.call(job, collection, &CREATE_ITEM, body.align(8).raw(&encrypted.0).u32(replace.into()))?;
        let (_item, prompt) = (reply.string()?, reply.string()?);
        self.prompt(job, &prompt)
    }

    pub fn delete(&mut self, job: &DesktopJob, item: &str) -> Result<()> {
        let prompt = self.call(job, item, &DELETE, &Writer::default())?.string()?;
        self.prompt(job, &prompt)
    }
}
