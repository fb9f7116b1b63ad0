//! The kernels alone: `cargo bench -p flame-core`. `flame bench` measures whole logins.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use flame_core::dcf::{self, Comparison, Expander};
use flame_core::kernel::{Cipher, Form, GROUP, Unit, WeightedSum};
use flame_core::ring::{ONE, Ring, ZERO, ring};
use flame_core::tree::{self, Forest, Planter, Walker};
use flame_core::{PartyId, Seed};
use fss_rs::dcf::{BoundState, CmpFn, Dcf, DcfImpl};
use fss_rs::group::byte::ByteGroup;
use fss_rs::prg::Aes128MatyasMeyerOseasPrg;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const ROWS: usize = 1240;
const DIM: usize = 512;

fn elements(rng: &mut StdRng, count: usize) -> Vec<Ring> {
    (0..count).map(|_| ring(rng.random::<u128>())).collect()
}

fn gallery(criterion: &mut Criterion) {
    let words: Vec<u32> = StdRng::seed_from_u64(1).random_iter().take(ROWS * DIM).collect();
    let rows: Vec<_> = words.chunks(DIM).collect();
    let mut group = criterion.benchmark_group("gallery");
    group.throughput(Throughput::Elements(words.len() as u64));
    let seeds: Vec<[u8; 16]> = StdRng::seed_from_u64(4).random_iter().take(ROWS).collect();
    for (name, unit) in Unit::variants() {
        let form = Form::sum(unit, rows[0], &[]);
        group.bench_function(format!("products with rows, {name}"), |bencher| {
            bencher.iter(|| rows.iter().map(|row| form.of_words(black_box(row))).sum::<Ring>())
        });
        let mut scratch = form.scratch();
        group.bench_function(format!("products with masks, {name}"), |bencher| {
            bencher.iter(|| {
                for seeds in seeds.as_chunks().0 {
                    black_box(form.of_masks(seeds.each_ref(), 1, [&[]; GROUP], &mut scratch));
                }
            })
        });
        group.bench_function(format!("weighted sum, {name}"), |bencher| {
            bencher.iter(|| {
                for piece in rows.chunks(WeightedSum::CAPACITY) {
                    let mut sum = WeightedSum::on(unit, DIM);
                    piece
                        .chunks(GROUP)
                        .for_each(|rows| sum.add(&[u64::MAX; GROUP], |row| rows[row]));
                    black_box(sum);
                }
            })
        });
    }
}

/// One comparison of two scores for each row.
fn trees(criterion: &mut Criterion) {
    const DEPTH: usize = 25;
    let points: Vec<u64> = StdRng::seed_from_u64(5).random_iter().take(ROWS).collect();
    let forest = &Forest::new(&Seed::from_bytes([7; 16]));
    let mut keys = vec![0; ROWS * tree::key_len(DEPTH, 0)];
    let mut group = criterion.benchmark_group("tree");
    group.throughput(Throughput::Elements(ROWS as u64));
    let planter = Planter { forest, gamma: &ONE, gamma_share: &ONE, first: 0 };
    group.bench_function("plant", |bencher| {
        bencher.iter(|| planter.plant(DEPTH, &points, |_| [], black_box(&mut keys)))
    });
    let walker = Walker { forest, party: PartyId::Zero, gamma_share: &ONE, first: 0 };
    group.bench_function("walk", |bencher| {
        bencher.iter(|| walker.less(DEPTH, &points, black_box(&keys)))
    });
}

fn aes(criterion: &mut Criterion) {
    let inputs = elements(&mut StdRng::seed_from_u64(2), 128);
    let mut outputs = vec![ZERO; inputs.len()];
    let mut group = criterion.benchmark_group("aes");
    group.throughput(Throughput::Elements(inputs.len() as u64));
    for (name, cipher) in Cipher::variants(&[7; 16]) {
        group.bench_function(name, |bencher| {
            bencher.iter(|| cipher.hash(black_box(&inputs), 1, black_box(&mut outputs)))
        });
    }
}

/// 32-bit inputs and a 16-byte payload, a shape that both libraries have. Each key is evaluated at
/// one point. fss-rs works in its XOR group, which is cheaper than our additive one.
fn comparison_functions(criterion: &mut Criterion) {
    const KEYS: usize = 1024;
    const BITS: u32 = 32;
    let mut rng = StdRng::seed_from_u64(3);
    let [zero, one, points] = [(); 3].map(|()| elements(&mut rng, KEYS));
    let mut group = criterion.benchmark_group("dcf");
    group.throughput(Throughput::Elements(KEYS as u64));

    let expander = Expander::new(&Seed::from_bytes(rng.random()));
    let mut keys = vec![0; KEYS * dcf::key_len(BITS, 1)];
    let mut outputs = [[ZERO]; KEYS];
    let secret = |key: usize| Comparison { alpha: points[key].0 as u64, payload: [one[key]] };
    group.bench_function("generate, ours", |bencher| {
        bencher.iter(|| dcf::generate(&expander, BITS, [&zero, &one], secret, black_box(&mut keys)))
    });
    group.bench_function("evaluate, ours", |bencher| {
        bencher.iter(|| {
            let outputs = black_box(&mut outputs);
            dcf::evaluate(&expander, PartyId::Zero, BITS, &zero, &keys, &one, outputs)
        })
    });

    let cipher_keys: [[u8; 16]; 4] = rng.random();
    let peer = DcfImpl::<4, 16, _>::new(Aes128MatyasMeyerOseasPrg::<16, 2, 4>::new(
        &cipher_keys.each_ref(),
    ));
    let point = |element: Ring| (element.0 as u32).to_be_bytes();
    let generate = |key: usize| {
        let [zero, one] = [zero[key], one[key]].map(|root| root.0.to_le_bytes());
        let alpha = point(points[key]);
        let beta = ByteGroup(one);
        peer.r#gen(&CmpFn { alpha, beta, bound: BoundState::LtAlpha }, [&zero, &one])
    };
    let generate_all = || (0..KEYS).map(generate).collect::<Vec<_>>();
    group.bench_function("generate, fss-rs", |bencher| bencher.iter(generate_all));
    let mut shares = generate_all();
    shares.iter_mut().for_each(|share| share.s0s.truncate(1));
    group.bench_function("evaluate, fss-rs", |bencher| {
        bencher.iter(|| {
            for (share, &input) in shares.iter().zip(&one) {
                peer.eval_point(false, share, &point(input), black_box(&mut ByteGroup([0; 16])));
            }
        })
    });
}

criterion_group!(kernels, gallery, trees, aes, comparison_functions);
criterion_main!(kernels);
