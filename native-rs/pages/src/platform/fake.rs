//! A platform for tests: any page size, any limit, and any one call failing on demand.

use super::{Marks, Platform, Span};
use crate::error::{Error, Result};
use rangemap::RangeSet;
use std::alloc::{Layout, alloc_zeroed, dealloc};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

/// The offsets of a secret file's pages that have been touched.
type SecretFile = RefCell<RangeSet<usize>>;

/// What a kernel would know.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Kernel {
    pub mapped: RangeSet<usize>,
    pub adopted: RangeSet<usize>,
    pub locked: RangeSet<usize>,
    pub no_access: RangeSet<usize>,
}

#[derive(Default)]
pub struct Fake {
    pub kernel: Kernel,
    pub page: usize,
    pub soft_limit: usize,
    pub hard_limit: usize,
    /// How many calls succeed before one fails. `None` again once it has.
    pub fail_after: Option<usize>,
    /// Linux 7.3 charges secretmem when it is touched, to a budget of its own, until its file is gone.
    /// Earlier kernels charge it while it is mapped, as if it were locked.
    pub charges_on_touch: bool,
    files: Vec<Weak<SecretFile>>,
    /// The file and the offset behind each page of secretmem.
    secret_pages: BTreeMap<usize, (Rc<SecretFile>, usize)>,
}

impl Fake {
    pub fn new(page: usize) -> Self {
        Self { page, soft_limit: usize::MAX, hard_limit: usize::MAX, ..Self::default() }
    }

    pub fn locked_bytes(&self) -> usize {
        self.kernel.locked.iter().map(Span::len).sum()
    }

    /// How many secret files are open or mapped, and how many of their bytes have been touched.
    pub fn secret_files(&self) -> (usize, usize) {
        let files: Vec<_> = self.files.iter().filter_map(Weak::upgrade).collect();
        (files.len(), files.iter().map(|file| file.borrow().iter().map(Span::len).sum::<usize>()).sum())
    }

    /// False if touching the page could end in SIGBUS.
    fn is_backed(&self, page: usize) -> bool {
        self.secret_pages.get(&page).is_none_or(|(file, offset)| file.borrow().contains(offset))
    }

    /// The pages that cannot be swapped.
    pub fn resident(&self) -> RangeSet<usize> {
        assert!(self.secret_pages.keys().all(|page| self.is_backed(*page)), "secretmem was left untouched");
        let secret = self.secret_pages.keys().map(|page| *page..page + self.page);
        self.kernel.locked.iter().cloned().chain(secret).collect()
    }

    fn call(&mut self, call: &'static str) -> Result<()> {
        let fails = self.fail_after == Some(0);
        self.fail_after = self.fail_after.and_then(|left| left.checked_sub(1));
        if fails { Err(Error::System { call, code: "EAGAIN" }) } else { Ok(()) }
    }

    fn charge(&mut self, span: Span) -> Result<()> {
        let more: usize = self.kernel.locked.gaps(&span).map(|gap| gap.len()).sum();
        if self.locked_bytes() + more > self.soft_limit {
            return Err(Error::System { call: "mlock", code: "ENOMEM" });
        }
        self.kernel.locked.insert(span);
        Ok(())
    }

    /// Pages must be wiped before the kernel gets them back.
    fn take_back(&mut self, span: &Span) {
        // SAFETY: tests pass only pages that `allocate` made and that are still mapped.
        let bytes = unsafe { std::slice::from_raw_parts(span.start as *const u8, span.len()) };
        assert!(bytes.iter().all(|byte| *byte == 0), "pages were given back unwiped");
        self.kernel.locked.remove(span.clone());
        self.kernel.no_access.remove(span.clone());
        self.secret_pages.retain(|page, _| !span.contains(page));
    }

    fn layout(&self, length: usize) -> Layout {
        Layout::from_size_align(length, self.page).unwrap()
    }
}

impl Platform for Fake {
    const LOCKS_SURVIVE_NO_ACCESS: bool = true;
    type SecretFile = Rc<SecretFile>;

    fn page_size(&self) -> usize {
        self.page
    }

    fn allocate(&mut self, length: usize) -> Result<Span> {
        self.call("mmap")?;
        // SAFETY: no caller asks for zero bytes.
        let start = unsafe { alloc_zeroed(self.layout(length)) } as usize;
        self.kernel.mapped.insert(start..start + length);
        Ok(start..start + length)
    }

    unsafe fn deallocate(&mut self, span: Span) {
        self.take_back(&span);
        self.kernel.mapped.remove(span.clone());
        // SAFETY: `allocate` made `span` with this layout.
        unsafe { dealloc(span.start as *mut u8, self.layout(span.len())) };
    }

    unsafe fn adopt(&mut self, span: Span) -> Result<Marks> {
        self.call("mmap")?;
        self.take_back(&span);
        self.kernel.adopted.insert(span);
        Ok(Marks { excluded_from_dumps: true, wiped_on_fork: true })
    }

    unsafe fn restore(&mut self, span: Span) {
        self.take_back(&span);
        self.kernel.adopted.remove(span);
    }

    unsafe fn protect(&mut self, span: Span, accessible: bool) -> Result<()> {
        self.call("mprotect")?;
        if accessible {
            self.kernel.no_access.remove(span)
        } else {
            self.kernel.no_access.insert(span)
        }
        Ok(())
    }

    /// Fails as Linux does, with part of the range locked.
    fn lock(&mut self, span: Span) -> Result<()> {
        self.call("mlock").inspect_err(|_| self.kernel.locked.insert(span.start..span.start + self.page))?;
        self.charge(span)
    }

    fn unlock(&mut self, span: Span) -> Result<()> {
        self.call("munlock")
            .inspect_err(|_| self.kernel.locked.remove(span.start..span.start + self.page))?;
        self.kernel.locked.remove(span);
        Ok(())
    }

    fn locked_parts(&mut self, span: Span) -> Option<Vec<Span>> {
        Some(self.kernel.locked.overlapping(&span).map(|part| crate::span::intersect(part, &span)).collect())
    }

    fn is_mapped(&mut self, span: &Span) -> bool {
        self.kernel.mapped.gaps(span).next().is_none()
    }

    fn limit(&mut self) -> Option<u64> {
        Some(self.hard_limit as u64)
    }

    fn raise_limit(&mut self, _wanted: usize) -> bool {
        std::mem::replace(&mut self.soft_limit, self.hard_limit) < self.hard_limit
    }

    fn open_secret_file(&mut self, _length: usize) -> Result<Self::SecretFile> {
        self.call("memfd_secret")?;
        let file = Rc::default();
        self.files.push(Rc::downgrade(&file));
        Ok(file)
    }

    unsafe fn map_secret_file(&mut self, file: &Self::SecretFile, offset: usize, span: Span) -> Result<()> {
        self.call("mmap")?;
        if !self.charges_on_touch {
            self.charge(span.clone())?;
        }
        let pages = span.clone().step_by(self.page);
        self.secret_pages.extend(pages.map(|page| (page, (file.clone(), offset + page - span.start))));
        Ok(())
    }

    unsafe fn fault_in(&mut self, span: Span) -> Result<()> {
        for page in span.step_by(self.page) {
            if self.charges_on_touch && !self.is_backed(page) && self.secret_files().1 >= self.soft_limit {
                return Err(Error::System { call: "memfd_secret", code: "EFAULT" });
            }
            let (file, offset) = &self.secret_pages[&page];
            file.borrow_mut().insert(*offset..offset + self.page);
        }
        Ok(())
    }
}
