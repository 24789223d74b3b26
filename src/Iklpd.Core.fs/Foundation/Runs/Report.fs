namespace Iklpd

/// How far F can be above its minimum.
[<RequireQualifiedAccess>]
type Gap =
    /// F − min F is at most this.
    | Bound of bound: float
    /// The worst case that a search found. The truth may be larger.
    | Estimate of estimate: float

    member this.Value: float =
        match this with
        | Bound value
        | Estimate value -> value

/// The spread of η = δF/δρ(ρ_k) + log(ρ_k/ρ_(k−1))/τ, which is constant for an exact step. For another divergence,
/// the change of its generator's first variation stands for the logarithm.
[<Sealed>]
type Residual internal (oscillation: float, variance: float) =
    /// max η − min η over the atoms that have mass.
    member _.Oscillation: float = oscillation

    /// The variance of η under ρ_(k−1); for a flow, under ρ_k.
    member _.Variance: float = variance

module internal Residual =
    /// The oscillation of η, and its variance under the weights.
    let ofValues (weights: float[]) (eta: float[]) : Residual =
        if Vec.allFinite eta then
            let centred = Vec.centre weights eta

            Residual(
                Vec.largest centred + Vec.largest (Vec.scale -1.0 centred),
                Vec.expectation weights (Array.map2 (*) centred centred)
            )
        else
            Residual(infinity, infinity)

/// What a step says about its result.
[<Sealed>]
type Report
    internal
    (value: float, gap: Gap option, variationVariance: float, residual: Residual, iterations: int, solved: bool) =
    /// F(ρ_k). For a flow it is a Monte Carlo estimate, as are the other figures.
    member _.Value: float = value

    /// None if the step has no way to tell.
    member _.Gap: Gap option = gap

    /// The variance of δF/δρ(ρ_k) under ρ_k, which is 0 at an optimum.
    member _.VariationVariance: float = variationVariance

    member _.Residual: Residual = residual

    /// The iterations of the step's own solver.
    member _.InnerIterations: int = iterations

    /// Whether that solver converged.
    member _.Solved: bool = solved

/// ρ_k, with the step that made it.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type Iterate<'Measure> internal (index: int, stepSize: float, measure: 'Measure, report: Report) =
    /// k, from 1.
    member _.Index: int = index

    /// τ_k
    member _.StepSize: float = stepSize

    member _.Measure: 'Measure = measure
    member _.Report: Report = report

    /// The same iterate, with another value standing for its measure.
    member _.WithMeasure(other: 'Other) : Iterate<'Other> =
        Iterate<'Other>(index, stepSize, other, report)

    member private this.Display: string = this.ToString()

    override _.ToString() : string =
        let gap = report.Gap |> Option.fold (fun _ gap -> $", gap %.1e{gap.Value}") ""

        $"step {index}: τ = %g{stepSize}, F = %.10g{report.Value}{gap}"
        + (if report.Solved then "" else ", unsolved")
