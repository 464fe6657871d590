//! What every real platform promises. `test:cross` also runs these under Wine.

use super::{Host, Platform};

#[test]
fn restore_leaves_zeros_in_pages_that_nobody_wiped() {
    let mut host = Host::default();
    let page = host.page_size();
    for guard in [None, Some(0), Some(3)] {
        let span = host.allocate(4 * page).unwrap();
        let at = |number| span.start + number * page;
        // SAFETY: the pages are this test's, and are touched only while they are accessible.
        unsafe {
            host.adopt(span.clone()).unwrap();
            (at(1) as *mut u8).write_bytes(0xa5, page + 1);
            guard.inspect(|guard| host.protect(at(*guard)..at(guard + 1), false).unwrap());
            host.restore(span.clone());
            assert!(std::slice::from_raw_parts(at(0) as *const u8, span.len()).iter().all(|byte| *byte == 0));
            host.deallocate(span);
        }
    }
}

#[test]
fn a_range_is_mapped_unless_it_has_a_hole() {
    let mut host = Host::default();
    let page = host.page_size();
    let span = host.allocate(3 * page).unwrap();
    // SAFETY: the pages are this test's.
    unsafe { host.protect(span.start + page..span.start + 2 * page, false).unwrap() };
    assert!(host.is_mapped(&span));
    // Another test could map a hole made here at any moment, but there is one in any terabyte.
    assert!(!host.is_mapped(&(span.start..span.start + (1 << 40))));
    // SAFETY: the pages are this test's.
    unsafe { host.deallocate(span) };
}
