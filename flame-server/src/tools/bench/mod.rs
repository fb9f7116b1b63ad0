//! What `flame bench` measures. Every login that is timed is also checked for the right outcome.

mod ask;
mod beside;
mod computation;
mod device;
mod duplicates;
mod figures;
mod gallery;
mod logins;
mod micro;
mod network;
mod parts;
mod pass;
mod processes;
mod rig;
mod scale;
mod settings;
mod site;
mod stopwatch;
mod throughput;

pub use self::figures::{Figure, Figures};
pub use self::settings::{Settings, Suite};

pub async fn run(suite: Suite, settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let beside = match &settings.beside {
        Some(program) => beside::measure(program, suite, settings).await?,
        None => Default::default(),
    };
    figures.begin(suite, beside);
    match suite {
        Suite::Compute => computation::measure(settings, figures),
        Suite::Login => logins::loopback(settings, figures).await,
        Suite::Network => logins::shaped(settings, figures).await,
        Suite::Throughput => throughput::measure(settings, figures).await,
        Suite::Micro => micro::measure(settings, figures),
        Suite::Parts => parts::measure(settings, figures).await,
        Suite::Gallery => scale::galleries(settings, figures).await,
        Suite::Subjects => scale::subjects(settings, figures).await,
        Suite::Searches => scale::searches(settings, figures).await,
        Suite::Duplicates => duplicates::measure(settings, figures).await,
    }
}
