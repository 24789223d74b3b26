namespace Iklpd.Flows

open System.Collections.Immutable
open System.Runtime.InteropServices
open Iklpd

/// The weighted draws behind a result. They are independent draws of the flow with Pareto-smoothed importance weights
/// (Vehtari et al., 2024), or, if MCMC finished the job, the chains' draws with equal weights.
[<Sealed>]
type Importance internal (draws: float[][], weights: float[], paretoK: float, effective: float, evidence: LogEvidence) =
    member val Draws: ImmutableArray<ImmutableArray<float>> =
        ImmutableArray.CreateRange(Array.map ImmutableCollectionsMarshal.AsImmutableArray draws)

    /// The weights sum to 1.
    member _.Weights: ImmutableArray<float> =
        ImmutableCollectionsMarshal.AsImmutableArray weights

    /// k̂, the shape of the tail of the flow's importance weights. Above 0.7, the flow alone is unreliable.
    member _.ParetoK: float = paretoK

    /// 1/Σ weight²; for chains, the least effective sample size of any coordinate's place or spread.
    member _.EffectiveSampleSize: float = effective

    /// The logarithm of the integral of the target as it was given.
    member _.LogEvidence: float = evidence.LogIntegral

    /// The Monte Carlo standard error of the log evidence.
    member _.LogEvidenceError: float = evidence.LogError
