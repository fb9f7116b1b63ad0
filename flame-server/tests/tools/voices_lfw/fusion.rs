//! `sface-2` and `campplus` as parts, under the settings that the manual gives.
//!
//! The presets and the settings were fitted on two thirds of the people, and the rest log in.

use flame_core::template::{RADIUS, Space, Template};
use flame_data::calibrate::Count;
use flame_server::api::{Collection, Geometry, Kind, NewSession, Outcome};
use flame_server::tools::client::Client;
use flame_server::tools::dev::Options;
use futures_util::{StreamExt, stream};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use serde_json::json;

use super::speakers::{CORPORA, Speaker, speakers};
use crate::groups_lfw::{PRESS_PHOTOS, Person, people};
use crate::support::{Deployment, deploy};

const THRESHOLD: f64 = 0.36;
const WEIGHTS: [u32; 2] = [9, 7];
const FLOORS: [f64; 2] = [0.25, 0.31];
const NO_FLOORS: [f64; 2] = [-1.0; 2];
/// Rounding to 12 bits moves a cosine by less than this.
const ROUNDING: f64 = 0.002;
const LOGINS_PER_ACCOUNT: usize = 2;

/// A face and a voice.
type Sample<'a> = [&'a [f64]; 2];

async fn collection() -> (Deployment, Collection) {
    let deployment = deploy(Options::default()).await;
    let request = json!({
        "id": "users", "threshold": THRESHOLD, "limits": {"delay_seconds": 0, "lock_after": 20},
        "parts": [
            {"name": "face", "preset": "sface-2", "weight": WEIGHTS[0], "floor": FLOORS[0]},
            {"name": "voice", "preset": "campplus", "weight": WEIGHTS[1], "floor": FLOORS[1]},
        ],
    });
    let collection = deployment.client.create_collection(&request).await.unwrap();
    assert_eq!(collection.warnings, [""; 0]);
    (deployment, collection)
}

fn geometries(collection: &Collection) -> [&Geometry; 2] {
    [0, 1].map(|part| &collection.parts.as_ref().unwrap()[part].geometry)
}

fn faces(held_out: bool) -> Vec<Person> {
    let is_wanted = |person: &Person| person.group == PRESS_PHOTOS && person.held_out == held_out;
    people().into_iter().filter(is_wanted).collect()
}

fn voices(corpus: &str, held_out: bool) -> Vec<Speaker> {
    let is_wanted = |speaker: &Speaker| speaker.corpus == corpus && speaker.held_out == held_out;
    speakers().into_iter().filter(is_wanted).collect()
}

/// The cosine of every pair of two people's rows.
fn strangers_cosines<'a>(
    space: &Space,
    people: impl Iterator<Item = &'a Vec<Vec<f64>>>,
) -> Vec<f64> {
    let mut earlier: Vec<Template> = Vec::new();
    let mut cosines = Vec::new();
    for rows in people {
        let own: Vec<_> = rows.iter().map(|row| space.normalise(row).unwrap()).collect();
        for one in &own {
            let cosine = |other| 1.0 - one.squared_distance(other) as f64 / (2.0 * RADIUS * RADIUS);
            cosines.extend(earlier.iter().map(cosine));
        }
        earlier.extend(own);
    }
    cosines
}

/// No protocol could run so many pairs, so this is computed in the clear.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_VOICES_DIR"]
async fn every_strangers_face_with_every_strangers_voice_matches_about_once_in_100_000() {
    let (_deployment, collection) = collection().await;
    let [face_space, voice_space] = geometries(&collection).map(|it| it.space().unwrap());
    let [face_weight, voice_weight] = WEIGHTS.map(f64::from);
    for held_out in [false, true] {
        let faces = strangers_cosines(&face_space, faces(held_out).iter().map(|it| &it.photos));
        let rates = CORPORA.map(|corpus| {
            let speakers = voices(corpus, held_out);
            let mut voices = strangers_cosines(&voice_space, speakers.iter().map(|it| &it.clips));
            for (cosines, floor) in [&faces, &voices].into_iter().zip(FLOORS) {
                let reaching = cosines.iter().filter(|&&cosine| cosine >= floor).count();
                let share = reaching as f64 / cosines.len() as f64;
                println!("{corpus}, held out {held_out}: {:.2}% reach {floor}", 100.0 * share);
                assert!(share <= if held_out { 0.02 } else { 0.01 });
            }
            voices.sort_unstable_by(f64::total_cmp);
            let matches = faces.iter().map(|face| {
                let needed =
                    (THRESHOLD * (face_weight + voice_weight) - face_weight * face) / voice_weight;
                voices.len() - voices.partition_point(|&voice| voice < needed)
            });
            let rate = matches.sum::<usize>() as f64 / (faces.len() * voices.len()) as f64;
            println!(
                "{corpus}, held out {held_out}: the mean alone matches 1 in {:.0}",
                1.0 / rate
            );
            rate
        });
        match held_out {
            false => assert!((0.8e-5..1.25e-5).contains(&rates[0].midpoint(rates[1])), "{rates:?}"),
            true => assert!(rates.iter().all(|&rate| rate <= 1e-5), "{rates:?}"),
        }
    }
}

struct Account<'a> {
    name: String,
    corpus: usize,
    enrolled: Sample<'a>,
    /// The owner's, one with a copy of the face, and one with a copy of the voice.
    probes: [Vec<Sample<'a>>; 3],
}

/// One for each photo of the people who have several, with a voice drawn from each corpus in turn.
fn accounts<'a>(people: &'a [Person], corpora: &'a [Vec<Speaker>; 2]) -> Vec<Account<'a>> {
    let rng = &mut StdRng::seed_from_u64(0);
    let owners = corpora.each_ref().map(|speakers| {
        Vec::from_iter(speakers.iter().filter(|speaker| !speaker.genuine_pairs().is_empty()))
    });
    let mut accounts = Vec::new();
    for (index, person) in people.iter().enumerate().filter(|(_, it)| it.photos.len() > 1) {
        for shot in 0..person.photos.len() {
            let corpus = accounts.len() % 2;
            let speaker = owners[corpus].choose(rng).unwrap();
            let pairs = speaker.genuine_pairs();
            let [clip, _] = *pairs.choose(rng).unwrap();
            let partners: Vec<_> = pairs.iter().filter(|pair| pair[0] == clip).collect();
            let photo = |shot: usize| &person.photos[shot % person.photos.len()][..];
            let enrolled = [photo(shot), &speaker.clips[clip]];
            let own = (1..=LOGINS_PER_ACCOUNT)
                .map(|later| {
                    [photo(shot + later), &speaker.clips[partners.choose(rng).unwrap()[1]]]
                })
                .collect();

            let others: Vec<_> =
                corpora[corpus].iter().filter(|it| it.name != speaker.name).collect();
            let strange_voice = others.choose(rng).unwrap().clips.choose(rng).unwrap();
            let others: Vec<_> = people[..index].iter().chain(&people[index + 1..]).collect();
            let strange_face = others.choose(rng).unwrap().photos.choose(rng).unwrap();
            let probes =
                [own, vec![[enrolled[0], strange_voice]], vec![[strange_face, enrolled[1]]]];
            accounts.push(Account {
                name: format!("user {}", accounts.len()),
                corpus,
                enrolled,
                probes,
            });
        }
    }
    accounts
}

/// In floating point, and with no code of the product's.
fn cosine(geometry: &Geometry, pair: [&[f64]; 2]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let less = |a: &[f64], factor: f64, b: &[f64]| -> Vec<f64> {
        a.iter().zip(b).map(|(a, b)| a - factor * b).collect()
    };
    let [one, other] = pair.map(|embedding| {
        let centred = less(embedding, 1.0, geometry.center.as_ref().unwrap());
        let directions = geometry.directions.iter().flatten();
        directions.fold(centred, |left, direction| less(&left, dot(&left, direction), direction))
    });
    dot(&one, &other) / (dot(&one, &one) * dot(&other, &other)).sqrt()
}

struct Logins<'a> {
    client: &'a Client,
    geometries: [&'a Geometry; 2],
    spaces: [Space; 2],
    accounts: Vec<Account<'a>>,
}

impl Logins<'_> {
    async fn run(&self, kind: Kind, account: &Account<'_>, sample: Sample<'_>) -> Outcome {
        let parts = [0, 1].map(|part| self.spaces[part].normalise(sample[part]).unwrap());
        let template = Template::of_parts(&parts).unwrap();
        let session = NewSession::of(kind, &account.name);
        self.client.run("users", &session, &template).await.unwrap().outcome
    }

    /// By how much the probe passes in floating point.
    fn margin(&self, account: &Account<'_>, probe: Sample<'_>, floors: [f64; 2]) -> f64 {
        let [face, voice] =
            [0, 1].map(|part| cosine(self.geometries[part], [account.enrolled[part], probe[part]]));
        let [face_weight, voice_weight] = WEIGHTS.map(f64::from);
        let mean = (face_weight * face + voice_weight * voice) / (face_weight + voice_weight);
        (mean - THRESHOLD).min(face - floors[0]).min(voice - floors[1])
    }

    /// Also holds the outcome to floating point's.
    async fn accepts(&self, account: &Account<'_>, probe: Sample<'_>, floors: [f64; 2]) -> bool {
        let margin = self.margin(account, probe, floors);
        match self.run(Kind::Verify, account, probe).await {
            Outcome::Accepted if margin > -ROUNDING => true,
            Outcome::Rejected if margin < ROUNDING => false,
            outcome => panic!("{outcome:?} with a margin of {margin}"),
        }
    }

    /// The share of one sort of probe that is accepted.
    async fn share(&self, what: &str, sort: usize, floors: [f64; 2]) -> f64 {
        let each = stream::iter(&self.accounts).map(async |account| {
            let mut hits = 0;
            for &probe in &account.probes[sort] {
                hits += u64::from(self.accepts(account, probe, floors).await);
            }
            (account, hits)
        });
        let mut counts = [Count::default(); 2];
        for (account, hits) in each.buffer_unordered(32).collect::<Vec<_>>().await {
            counts[account.corpus].hits += hits;
            counts[account.corpus].of += account.probes[sort].len() as u64;
        }
        let all = Count { hits: counts[0].hits + counts[1].hits, of: counts[0].of + counts[1].of };
        println!("{what}: {:.2}%, by corpus {counts:?}", 100.0 * all.rate());
        assert!(all.of >= 400);
        all.rate()
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs FLAME_VOICES_DIR"]
async fn through_the_protocol_owners_pass_and_floors_stop_a_copy_of_one_part() {
    let (deployment, collection) = collection().await;
    let (people, corpora) = (faces(true), CORPORA.map(|corpus| voices(corpus, true)));
    let geometries = geometries(&collection);
    let logins = Logins {
        client: &deployment.client,
        geometries,
        spaces: geometries.map(|geometry| geometry.space().unwrap()),
        accounts: accounts(&people, &corpora),
    };
    let enrolling = stream::iter(&logins.accounts).for_each_concurrent(32, async |account| {
        assert_eq!(logins.run(Kind::Enroll, account, account.enrolled).await, Outcome::Enrolled);
    });
    enrolling.await;

    assert!(logins.share("owners, with floors", 0, FLOORS).await >= 0.96);
    assert!(logins.share("a copied face, with floors", 1, FLOORS).await <= 0.02);
    assert!(logins.share("a copied voice, with floors", 2, FLOORS).await <= 0.02);

    let open =
        json!({"parts": [{"name": "face", "floor": null}, {"name": "voice", "floor": null}]});
    deployment.client.update_collection("users", &open).await.unwrap();
    assert!(logins.share("owners, by the mean alone", 0, NO_FLOORS).await >= 0.99);

    // Only in floating point, to save time: without floors, most copies pass.
    for (what, sort) in [("face", 1), ("voice", 2)] {
        let passes = |it: &&Account| logins.margin(it, it.probes[sort][0], NO_FLOORS) >= 0.0;
        let passing = logins.accounts.iter().filter(passes).count();
        println!("a copied {what}, by the mean alone: {passing} of {}", logins.accounts.len());
        assert!(2 * passing > logins.accounts.len());
    }
}
