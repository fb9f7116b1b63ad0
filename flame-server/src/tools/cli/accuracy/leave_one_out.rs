//! Takes each row out of a real collection, searches for it, and puts it back.

use anyhow::{Context, ensure};
use flame_core::template::Template;
use flame_data::accuracy::{Gallery, NEIGHBOURS};
use serde_json::json;

use crate::api::{Kind, Metric, NewSession, Outcome};
use crate::tools::cli::progress::Progress;
use crate::tools::client::Client;

/// Each query's nearest other rows, as `identify` names them.
pub async fn neighbours(
    client: &Client,
    gallery: &Gallery,
    metric: Metric,
) -> anyhow::Result<Vec<Vec<usize>>> {
    // The paper ranks without a threshold, so these let every row through.
    let (threshold, max_norm) = match metric {
        Metric::Cosine => (-1.0, None),
        Metric::Euclidean => (2.0 * gallery.max_norm(), Some(gallery.max_norm())),
    };
    let id = metric.name();
    let settings = json!({
        "id": id, "dim": gallery.dim(), "metric": metric, "threshold": threshold,
        "max_norm": max_norm, "limits": {"searches_per_minute": u32::MAX},
    });
    let space = client.create_collection(&settings).await?.geometry.space()?;
    let templates = gallery.rows.iter().map(|row| {
        space.normalise(&row.embedding).with_context(|| format!("{} under {id}", row.place))
    });
    let templates: Vec<Template> = templates.collect::<anyhow::Result<_>>()?;

    // Each row is a subject of its own, so that a person may have any number of rows.
    let enrol = async |row: usize| {
        let session = NewSession::of(Kind::Enroll, &row.to_string());
        let result = client.run(id, &session, &templates[row]).await?;
        ensure!(result.outcome == Outcome::Enrolled, "an enrolment failed: {result:?}");
        Ok(())
    };
    for row in 0..templates.len() {
        enrol(row).await?;
    }

    let mut progress = Progress::new(gallery.queries.len() as u64, &format!("{id} queries"));
    let mut neighbours = Vec::new();
    for &query in &gallery.queries {
        client.delete_subject(id, &query.to_string()).await?;
        let result = client.run(id, &NewSession::identify(NEIGHBOURS), &templates[query]).await?;
        let answered = matches!(result.outcome, Outcome::Accepted | Outcome::Rejected);
        ensure!(answered, "a search failed: {result:?}");
        let rows = result.matches.iter().map(|found| found.subject.parse());
        neighbours.push(rows.collect::<Result<_, _>>()?);
        enrol(query).await?;
        progress.advance();
    }
    Ok(neighbours)
}
