//! Argon2 against its standard's vectors, and against RustCrypto's whole function.

use super::lanes::Lanes;
use algorithms::derive::argon2::Argon2;
use algorithms::derive::slices::{Checkpoint, Sliced};
use algorithms::testing::{GO_ON, Random, cancel_at_every_slice, hex, open_source as open};
use pages::stack::measure::pages;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

const ARGON2D: u32 = 0;
const ARGON2I: u32 = 1;
const ARGON2ID: u32 = 2;

const THREADS: [usize; 3] = [1, 3, 5];

fn run_argon2(
    argon2: &Argon2,
    inputs: [&[u8]; 4],
    threads: usize,
    key: &mut [u8],
    checkpoint: Checkpoint,
) -> Sliced {
    let mut memory = pages(argon2.work_bytes());
    let work = memory.bytes();
    argon2.start(inputs.map(open), work, checkpoint)?;
    let lanes = Lanes::new(argon2, work);
    thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|_| scope.spawn(|| lanes.fill(checkpoint))).collect();
        threads.into_iter().try_for_each(|thread| thread.join().unwrap())
    })?;
    argon2.finish(work, key, checkpoint)
}

#[test]
fn argon2_gives_the_vectors_of_rfc_9106() {
    let vectors = [
        (ARGON2D, "512b391b6f1162975371d30919734294f868e3be3984f3c1a13a4db9fabe4acb"),
        (ARGON2I, "c814d9d1dc7f37aa13f0d77f2494bda1c8de6b016dd388d29952a4c4672b6ce8"),
        (ARGON2ID, "0d640df58d78766c08c037a34a8b53c9d01ef0452d75b65eb52520e96b01e659"),
    ];
    for (variant, expected) in vectors {
        for threads in THREADS {
            let (argon2, mut key) = (Argon2::new(variant, 0x13, 32, 3, 4, 32).unwrap(), [0; 32]);
            run_argon2(&argon2, [&[1; 32], &[2; 16], &[3; 8], &[4; 12]], threads, &mut key, GO_ON).unwrap();
            assert_eq!(hex(&key), expected, "{variant:?}, {threads} threads");
        }
    }
}

#[test]
fn argon2_agrees_with_rustcrypto_on_any_number_of_threads() {
    let mut random = Random(1);
    for case in 0..24 {
        let (variant, version) = (case as u32 % 3, [0x10, 0x13][case % 2]);
        let (lanes, passes) = (random.within(1..=5), random.within(1..=3));
        // A segment of more than 128 blocks needs a second block of addresses.
        let memory = if case < 6 { 530 * lanes } else { random.within(8 * lanes..=200) };
        let [password, salt, pepper, aad] =
            [0..=300, 8..=300, 0..=40, 0..=32].map(|length| random.bytes(length));
        let mut expected = random.bytes(4..=200);

        let mut params = argon2::ParamsBuilder::new();
        params.m_cost(memory).t_cost(passes).p_cost(lanes).data(argon2::AssociatedData::new(&aad).unwrap());
        let theirs = [argon2::Algorithm::Argon2d, argon2::Algorithm::Argon2i, argon2::Algorithm::Argon2id];
        let mut blocks = vec![argon2::Block::new(); memory as usize];
        argon2::Argon2::new_with_secret(
            &pepper,
            theirs[case % 3],
            version.try_into().unwrap(),
            params.build().unwrap(),
        )
        .unwrap()
        .hash_password_into_with_memory(&password, &salt, &mut expected, &mut blocks)
        .unwrap();

        let argon2 = Argon2::new(variant, version, memory, passes, lanes, expected.len()).unwrap();
        for threads in THREADS {
            let mut key = vec![0; expected.len()];
            run_argon2(&argon2, [&password, &salt, &pepper, &aad], threads, &mut key, GO_ON).unwrap();
            assert_eq!(key, expected, "{argon2:?}, {threads} threads");
        }
    }
}

#[test]
fn argon2_stops_at_every_slice_on_any_number_of_threads() {
    let argon2 = Argon2::new(ARGON2ID, 0x13, 32, 2, 4, 32).unwrap();
    for threads in THREADS {
        let slices = cancel_at_every_slice(threads, |key, checkpoint| {
            run_argon2(&argon2, [b"password", b"somesalt", b"", b""], threads, key, checkpoint)
        });
        assert!(slices >= 2 * 4 * 4, "{slices} slices for 32 segments");
    }
}

#[test]
fn a_panic_on_one_of_argon2s_threads_stops_the_others() {
    let argon2 = Argon2::new(ARGON2ID, 0x13, 32, 2, 4, 32).unwrap();
    let asked = AtomicUsize::new(0);
    let checkpoint = &|_| if asked.fetch_add(1, SeqCst) == 10 { panic!("in a lane") } else { Ok(()) };
    let derive = || run_argon2(&argon2, [b"", b"somesalt", b"", b""], 3, &mut [0; 32], checkpoint);
    assert!(!matches!(std::panic::catch_unwind(derive), Ok(Ok(()))));
}
