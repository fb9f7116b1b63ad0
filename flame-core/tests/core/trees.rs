//! The correlated tree, alone.

use aes::Aes128;
use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};
use flame_core::kernel::{Cipher, TREES};
use flame_core::ring::{ONE, Ring, ring};
use flame_core::tree::{self, Forest, Planter, Walker};
use flame_core::{PartyId, Seed};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::harness::elements;

struct Session {
    rng: StdRng,
    forest: Forest,
    gamma: Ring,
    shares: [Ring; 2],
}

impl Session {
    fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let gamma = ring(rng.random::<u128>()) | ONE;
        let share = ring(rng.random::<u128>());
        let forest = Forest::new(&Seed::random(&mut rng));
        Self { rng, forest, gamma, shares: [share, share ^ gamma] }
    }

    fn plant<const W: usize>(&self, depth: usize, alphas: &[u64], payload: [Ring; W]) -> Vec<u8> {
        let Self { forest, gamma, shares, .. } = self;
        let mut keys = vec![0; alphas.len() * tree::key_len(depth, W)];
        let planter = Planter { forest, gamma, gamma_share: &shares[0], first: 5 };
        planter.plant(depth, alphas, |_| payload, &mut keys);
        keys
    }

    fn both<T>(&self, walk: impl Fn(Walker) -> T) -> [T; 2] {
        let forest = &self.forest;
        PartyId::BOTH.map(|party| {
            walk(Walker { forest, party, gamma_share: &self.shares[party.index()], first: 5 })
        })
    }

    /// Checks all that a walk gives, for a tree at each α and its point x.
    fn check(&mut self, depth: usize, alphas: &[u64], points: &[u64]) {
        let payload = [0; 4].map(|_| ring(self.rng.random::<u128>()));
        let bare = self.plant(depth, alphas, []);
        let laden = self.plant(depth, alphas, payload);
        let less = self.both(|walker| walker.less(depth, points, &bare));
        let equal = self.both(|walker| walker.equal(depth, points, &bare));
        let shares = self.both(|walker| walker.payloads::<4>(depth, points, &laden));
        for (at, (alpha, x)) in alphas.iter().zip(points).enumerate() {
            assert_eq!(less[0][at] ^ less[1][at], self.gamma * ring(x < alpha), "{x} < {alpha}");
            assert_eq!(equal[0][at] ^ equal[1][at], self.gamma * ring(x == alpha), "{x} = {alpha}");
            let sums = [0, 1, 2, 3].map(|j| shares[0][at][j] + shares[1][at][j]);
            assert_eq!(sums, payload.map(|part| part * ring(x == alpha)));
        }
    }
}

#[test]
fn every_point_and_every_secret_of_small_domains() {
    for depth in 1..=8 {
        let pairs = 0..1u64 << (2 * depth);
        let (alphas, points): (Vec<_>, Vec<_>) =
            pairs.map(|pair| (pair >> depth, pair % (1 << depth))).unzip();
        Session::new(depth as u64).check(depth, &alphas, &points);
    }
}

#[test]
fn points_that_leave_the_way_at_each_level_of_deep_trees() {
    for depth in [25, 32, 33, 63, 64] {
        let mut session = Session::new(depth as u64);
        let alphas: Vec<_> =
            (0..=depth).map(|_| session.rng.random::<u64>() >> (64 - depth)).collect();
        let turns = (0..depth).map(|level| 1 << level).chain([0]);
        let points: Vec<_> = alphas.iter().zip(turns).map(|(alpha, turn)| alpha ^ turn).collect();
        session.check(depth, &alphas, &points);
    }
}

#[test]
fn a_walk_to_every_leaf_selects_any_index() {
    let mut session = Session::new(1);
    for count in (1..=33).chain([255, 256, 257, 4097, 9000usize]) {
        let depth = count.next_power_of_two().ilog2() as usize;
        let values = elements(&mut session.rng, count);
        for alpha in (0..count).step_by(1 + count / 300 * 17).chain([count - 1]) {
            let key = session.plant(depth, &[alpha as u64], [ONE, values[0]]);
            let [a, b] = session.both(|walker| walker.select::<2>(depth, &values, &key));
            assert_eq!([a[0] + b[0], a[1] + b[1]], [values[alpha], values[0] * values[alpha]]);
        }
    }
}

#[test]
fn every_kernel_agrees_with_the_portable_one() {
    let mut rng = StdRng::seed_from_u64(2);
    for (trees, depth) in
        [1, 7, TREES].into_iter().flat_map(|it| [0, 1, 26, 64].map(|depth| (it, depth)))
    {
        let key = rng.random();
        let gamma = ring(rng.random::<u128>()) | ONE;
        let roots = elements(&mut rng, trees);
        let [alphas, points] =
            [(); 2].map(|()| (0..trees).map(|_| rng.random()).collect::<Vec<u64>>());
        let outputs = |(_, cipher): (&str, Cipher)| {
            let mut words = vec![[0; 16]; trees * depth];
            let [mut planted, mut walked, mut less] = [(); 3].map(|()| roots.clone());
            cipher.plant(gamma, &mut planted, &alphas, &mut words);
            cipher.walk(&mut walked, &mut less, &points, &words);
            (words, planted, walked, less)
        };
        let all: Vec<_> = Cipher::variants(&key).map(outputs).collect();
        assert!(all.iter().all(|outputs| *outputs == all[0]), "{trees} trees of depth {depth}");
    }
}

/// With H(s) = AES(s) ⊕ s, a word for a left turn would be AES(s_0) ⊕ AES(s_1), which party 0
/// could solve for s_1 = s_0 ⊕ Γ.
#[test]
fn a_correction_word_is_made_with_sigma_and_cannot_be_inverted() {
    let mut rng = StdRng::seed_from_u64(3);
    let key: [u8; 16] = rng.random();
    let aes = Aes128::new(&key.into());
    let encrypt = |input: u128| {
        let mut block = input.to_le_bytes().into();
        aes.encrypt_block(&mut block);
        u128::from_le_bytes(block.into())
    };
    let decrypt = |input: u128| {
        let mut block = input.to_le_bytes().into();
        aes.decrypt_block(&mut block);
        u128::from_le_bytes(block.into())
    };
    let sigma = |node: u128| {
        let (a, b) = ((node >> 64) as u64, node as u64);
        u128::from(a ^ b) << 64 | u128::from(a)
    };
    let hash = |node: u128| encrypt(sigma(node)) ^ sigma(node);
    for (name, cipher) in Cipher::variants(&key) {
        let root: u128 = rng.random();
        let gamma = rng.random::<u128>() | 1;
        let mut words = [[0; 16]; TREES];
        let mut nodes = [ring(root); TREES];
        cipher.plant(ring(gamma), &mut nodes, &[0; TREES], &mut words);
        let word = u128::from_le_bytes(words[0]);
        assert_eq!(word, hash(root) ^ hash(root ^ gamma) ^ gamma, "{name}");
        assert_ne!(decrypt(word ^ encrypt(root)), root ^ gamma, "{name}");
    }
}
