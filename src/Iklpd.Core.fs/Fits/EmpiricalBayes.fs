namespace Iklpd

/// Estimates for each row, from an NPMLE.
[<RequireQualifiedAccess>]
module EmpiricalBayes =
    /// The posterior of each row under a fitted measure, in order and lazily. It gives means, weights and marginal
    /// densities. Where the rows have noise it refuses sds, intervals and error rates, which fitted atoms get wrong:
    /// Shrink.fit gives those. For a prior that is known, use Prior.posteriors.
    let posteriors (prior: Measure) (likelihood: Likelihood) : seq<RowPosterior> =
        let rows = Posteriors.under 0.0 (Prior.ofMeasure prior) [] likelihood

        if likelihood.Family.IsSmooth then
            rows |> Seq.map _.WithoutSpread
        else
            rows
