//! The documented items that 0.2 added, and every type of 0.2 that a program may build or match in
//! full. It compiled against 0.2: never edit it to suit today's crates.

use flame_core::circuit::{Circuit, MAX_SLOTS};
use flame_core::dealer::{self, Candidate, Packets};
use flame_core::material::{self, Material};
use flame_core::party::{self, Finished, Party, Step};
use flame_core::plan::{Plan, Source};
use flame_core::row::{Row, RowSeeds};
use flame_core::template::{Band, EmbeddingError, Metric, ScaleError, Space, SpaceError, Template};
use flame_core::verdict::{Verdict, Verified, Verifier};
use flame_core::{DecodeError, Misuse, NEWEST_WIRE_VERSION, PartyId, Seed, UPLOAD_VERSION, Wiped};
use flame_data::accuracy::{Gallery, Score};
use flame_data::calibrate::{self, AverageFace, Calibration, Count, Geometry, Measured};
use flame_data::calibrate::{Options, Settings, Target};
use flame_data::overlap::Overlap;
use flame_data::{Embeddings, Error, Place, ReadOptions};

#[test]
fn constants_and_small_functions_keep_their_values() {
    assert_eq!(UPLOAD_VERSION, 1u8);
    assert!(NEWEST_WIRE_VERSION >= 2u8);
    assert!(MAX_SLOTS >= 1usize);
    assert_eq!(Circuit::Tournament.wire_version(), 1u8);
    for circuit in [Circuit::AnyMatch, Circuit::Claim { slots: 1 }, Circuit::Nearest] {
        assert_eq!(circuit.wire_version(), 2);
    }
}

fn core_signatures(plan: &Plan, probe: dealer::Probe, rows: &[Candidate], error: ScaleError) {
    let _: Result<(Packets, Verifier), Misuse> =
        dealer::deal_circuit(Circuit::Nearest, plan, probe, rows, &mut rand::rng());
    let _: fn(&Plan) -> usize = material::packet_len_at_most;
    let _: fn(Circuit, &Plan) -> usize = Circuit::packet_len_at_most;
    let _: fn(Circuit, &Plan) -> usize = Circuit::rounds;
    let _: fn(u8, Wiped<u8>, usize) -> Result<Material, DecodeError> = Material::decode_up_to;
    let _: fn(&Material) -> Circuit = Material::circuit;
    let _: fn(&Material) -> u32 = Material::answer_bits;
    let _: fn(&Verified) -> bool = Verified::nearer_rival;
    let _: fn(&Space, &[f64]) -> Result<(), ScaleError> = Space::check_scale;
    let _: (f64, f64, &'static str) = (error.norm, error.center_norm, error.advice());
    let _: [Box<dyn std::error::Error + Send + Sync>; 2] =
        [error.into(), SpaceError::EuclideanThreshold.into()];
}

fn data_signatures() {
    let _: fn(&mut Embeddings) = Embeddings::take_subjects_literally;
    let _: fn(&mut Embeddings, &Options, Option<f64>) -> Result<Calibration, Error> =
        calibrate::calibrate_with_min_norm;
    let _: fn(&Geometry) -> Result<Space, Error> = Geometry::space;
    let _: fn(&Target) -> bool = Target::is_supported;
    let _: fn(&Target) -> u64 = Target::subjects_needed;
    let _: fn(Metric, u64) -> Overlap = Overlap::new;
    let _: fn(&mut Overlap, Place, &str, Template) = Overlap::add;
    let _: fn(&Overlap) -> Option<String> = Overlap::warning;
    let _: fn(&Overlap) -> Option<String> = Overlap::mixed_subjects;
}

/// A new field, or another type for one, would break these.
fn core_structs(seeds: RowSeeds, private: [Wiped<u8>; 2], keys: Wiped<u8>) {
    let _ = Candidate { seeds, label: 1u32 };
    let _ = Packets { private, keys };
    let _ = Plan {
        session: 1u64,
        source: Source::Upload,
        dim: 2usize,
        band: Band { lo: 1u64, hi: 2u64 },
        threshold: 1u64,
        rows: 1usize,
        label_bits: 1u32,
        k: 1usize,
    };
}

fn data_structs(text: String, values: Vec<f64>, metric: Metric) {
    let _ = ReadOptions { subject_column: Some(text.clone()), encoding: Some(text.clone()) };
    let row = flame_data::Row { place: Place::Row(1u64), subject: text, embedding: values.clone() };
    let _ = Gallery { rows: vec![row], queries: vec![0usize], singles: 0usize };
    let count = Count { hits: 1u64, of: 2u64 };
    let _ = Score { top_k: count, precision: count };
    let _ = Measured { false_matches: count, false_rejections: count };
    let _ = AverageFace { of_others: count, of_all_rows: count };
    let center = Some(values);
    let geometry = Geometry { dim: 2usize, metric, min_norm: 0f64, max_norm: 1f64, center };
    let _ = Settings { threshold: 0.5f64, search_threshold: 0.5f64, geometry };
    let _ = Options {
        metric,
        false_match_rate: 0.1f64,
        gallery_size: 1u64,
        search_false_match_rate: 0.1f64,
        center: true,
        max_rows: 1usize,
        seed: 0u64,
    };
}

/// A new variant, or a new field in one, would break these.
fn enums(party: PartyId, metric: Metric, source: Source, place: Place, error: EmbeddingError) {
    let (PartyId::Zero | PartyId::One) = party;
    let (Metric::Cosine | Metric::Euclidean) = metric;
    let (Source::Upload | Source::Stored) = source;
    let (Place::Line(0u64..) | Place::Row(0u64..)) = place;
    match error {
        EmbeddingError::Length { expected, found } => drop::<[usize; 2]>([expected, found]),
        EmbeddingError::NotFinite { index } => drop::<usize>(index),
        EmbeddingError::Zero => {}
        EmbeddingError::TooShort { norm, min } => drop::<[f64; 2]>([norm, min]),
        EmbeddingError::TooLong { norm, max } => drop::<[f64; 2]>([norm, max]),
    }
}

fn sessions(dealt: dealer::Probe, held: party::Probe, step: Step, verdict: Verdict) {
    match dealt {
        dealer::Probe::Upload(seed) => drop::<&Seed>(seed),
        dealer::Probe::Stored(seeds) => drop::<&RowSeeds>(seeds),
    }
    match held {
        party::Probe::Upload(bytes) => drop::<&[u8]>(bytes),
        party::Probe::Stored(row) => drop::<&Row>(row),
    }
    match step {
        Step::Send(party, message) => drop::<(Party, Vec<u8>)>((party, message)),
        Step::Done(finished) => drop::<Finished>(finished),
    }
    match verdict {
        Verdict::IntegrityFailure | Verdict::InvalidProbe => {}
        Verdict::Valid(verified) => drop::<Verified>(verified),
    }
}
