use super::measure::{assert_margin, pages};
use super::*;
use std::hint::black_box;

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn a_panic_leaves_a_margin() {
    assert_margin("a panic", &mut || _ = panic::catch_unwind(|| panic::resume_unwind(Box::new(()))));
}

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn work_runs_on_the_stack_which_is_zeros_afterwards() {
    let mut stack = pages(BYTES);
    let local = run(&mut stack, &mut || black_box(&[0xa5u8; 100].map(black_box)).as_ptr() as isize);
    assert!(stack.bytes().as_ptr_range().contains(&(local as *const u8)));
    assert!(stack.bytes().iter().all(|byte| *byte == 0));
}

#[test]
fn the_locals_of_work_are_wiped_on_whichever_stack_it_ran() {
    // The far end of the array, which the calls that follow do not reach.
    let work = &mut || black_box(&mut [0xa5u8; BYTES / 4]).as_ptr() as isize;
    let mut stack = pages(BYTES);
    let local = run(&mut stack, work) as *const [u8; 64];
    // SAFETY: the address is in `stack` or in this thread's own, and both are still mapped.
    assert_eq!(unsafe { local.read_volatile() }, [0; 64]);
}

#[test]
fn a_panic_goes_on_from_the_ordinary_stack_once_the_locked_one_is_wiped() {
    let mut stack = pages(BYTES);
    let work = || run(&mut stack, &mut || panic!("in {}", black_box("work")));
    let panic = panic::catch_unwind(AssertUnwindSafe(work)).unwrap_err();
    assert_eq!(panic.downcast_ref::<String>().unwrap(), "in work");
    assert!(stack.bytes().iter().all(|byte| *byte == 0));
}
