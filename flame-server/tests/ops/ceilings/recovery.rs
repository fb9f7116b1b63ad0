//! How many runs a gateway needs to recover a synthetic template. The threat model quotes what this
//! prints. `FLAME_RECOVERY_TEMPLATES` sets how many templates it tries.

use flame_core::template::RADIUS;
use flame_server::base::ids::RowId;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::dealer::{Asked, Dealer, Run};
use super::parties;
use crate::harness::{Storage, setting};

const DIM: usize = 128;
/// So long that the distance to it says nearly all about one element, and nearly nothing of the rest.
const LEVER: i16 = 16_000;
const GOALS: [f64; 3] = [0.5, 0.9, 0.99];

/// A direction drawn evenly from all, at the length of a cosine collection's templates.
fn synthetic(seed: u64) -> Vec<i16> {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut normal = || (0..12).map(|_| rng.random_range(-0.5..0.5)).sum::<f64>();
    let values: Vec<_> = (0..DIM).map(|_| normal()).collect();
    let scale = RADIUS / length(&values);
    values.iter().map(|value| (value * scale).round() as i16).collect()
}

fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

fn cosine(guess: &[f64], truth: &[i16]) -> f64 {
    let truth: Vec<_> = truth.iter().map(|&value| f64::from(value)).collect();
    guess.iter().zip(&truth).map(|(a, b)| a * b).sum::<f64>() / length(guess) / length(&truth)
}

fn axis(element: usize, value: i16) -> Vec<i16> {
    (0..DIM).map(|at| if at == element { value } else { 0 }).collect()
}

/// The bits that any method needs, on average, to come this near (the rate-distortion bound).
fn least_bits(cosine: f64) -> f64 {
    -(DIM as f64) / 2.0 * (1.0 - cosine * cosine).log2()
}

/// One run, whose answer is whether an element of the row is at least `bound`.
async fn is_at_least(dealer: &mut Dealer, row: RowId, element: usize, bound: f64) -> bool {
    let lever = f64::from(LEVER);
    let threshold = (RADIUS * RADIUS + lever * lever - 2.0 * lever * bound) as u64;
    let run = Run { threshold, ..Run::new(Asked::Upload(axis(element, LEVER)), &[row]) };
    !dealer.run(&run).await.unwrap().labels().is_empty()
}

/// Halves each element's range in turn. Returns the runs that it took to reach each goal.
async fn by_yes_or_no(dealer: &mut Dealer, row: RowId, truth: &[i16]) -> Vec<usize> {
    let spread = RADIUS / (DIM as f64).sqrt();
    let mut guess = vec![0.0; DIM];
    let mut reached = Vec::new();
    for run in 0..6 * DIM {
        let element = run % DIM;
        let step = [0.9, 0.7, 0.4, 0.2, 0.1, 0.05][run / DIM] * spread;
        let above = is_at_least(dealer, row, element, guess[element]).await;
        guess[element] += if above { step } else { -step };
        if cosine(&guess, truth) >= GOALS[reached.len()] {
            reached.push(run + 1);
        }
        if reached.len() == GOALS.len() {
            return reached;
        }
    }
    panic!("the guess stopped at a cosine of {}", cosine(&guess, truth));
}

/// Row 2n + 1 points along element n, and row 2n + 2 against it.
fn along(row: RowId) -> (usize, f64) {
    ((row as usize - 1) / 2, if row % 2 == 1 { 1.0 } else { -1.0 })
}

/// With the row as the probe, each run names its ten largest elements that are still unknown.
async fn by_widest_answers(dealer: &mut Dealer, row: RowId, truth: &[i16]) -> Vec<usize> {
    let mut unknown: Vec<RowId> = (1..=2 * DIM as RowId).collect();
    let mut guess = vec![0.0; DIM];
    let mut reached = Vec::new();
    let mut rank = 0.0;
    for run in 1..=DIM / 10 {
        let asked = Run { nearest: Some(10), ..Run::new(Asked::Stored(row), &unknown) };
        for &position in dealer.run(&asked).await.unwrap().labels() {
            let (element, sign) = along(asked.rows[position as usize - 1]);
            rank += 1.0;
            // Near enough the size that a normal value of this rank has.
            let tail = (rank - 0.5) / (2.0 * DIM as f64);
            guess[element] = sign * ((1.0 - tail).powf(0.135) - tail.powf(0.135));
            unknown.retain(|&other| along(other).0 != element);
        }
        let goals = GOALS.iter().filter(|&&goal| cosine(&guess, truth) >= goal).count();
        reached.resize(goals.max(reached.len()), run);
    }
    reached
}

#[tokio::test(flavor = "multi_thread")]
async fn with_no_ceilings_a_gateway_recovers_a_template() {
    let site = parties(Storage::Sqlite, &[]).await;
    let mut dealer = Dealer::connect(&site, DIM).await;
    for row in 1..=2 * DIM as RowId {
        let (element, sign) = along(row);
        dealer.enrol(row, axis(element, sign as i16 * LEVER)).await;
    }
    println!("cosines {GOALS:?} take at least {:.0?} bits", GOALS.map(least_bits));
    for seed in 0..setting("FLAME_RECOVERY_TEMPLATES", 1) {
        let truth = synthetic(seed);
        let row = 1000 + seed as RowId;
        dealer.enrol(row, truth.clone()).await;
        let narrow = by_yes_or_no(&mut dealer, row, &truth).await;
        let wide = by_widest_answers(&mut dealer, row, &truth).await;
        println!("template {seed}: yes-or-no runs {narrow:?}, or searches for ten {wide:?}");
        assert!(narrow[2] < 5 * DIM && wide.len() == GOALS.len());
    }
}
