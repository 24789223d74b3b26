namespace Iklpd

open System.Collections.Immutable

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
type Residual(oscillation: float, variance: float) =
    /// max η − min η over the atoms that have mass.
    member _.Oscillation: float = oscillation

    /// The variance of η under ρ_(k−1); for a flow, under ρ_k.
    member _.Variance: float = variance

[<RequireQualifiedAccess>]
module Residual =
    /// From η at some atoms or particles, and their weights, which sum to 1.
    let ofValues (weights: float[]) (eta: float[]) : Residual =
        Require.oneWeightEach (nameof eta) weights eta

        if Vec.allFinite eta then
            Residual(Vec.largest eta - Vec.smallest eta, Vec.variance weights eta)
        else
            Residual(infinity, infinity)

/// What a step says about its result. A figure that the step does not give is NaN, which meets no stopping rule.
[<Sealed>]
type Report
    internal
    (
        value: float,
        gap: Gap option,
        variationVariance: float,
        residual: Residual,
        iterations: int,
        solved: bool,
        ?stepSize: float,
        ?multipliers: float[],
        ?obstacle: string
    ) =
    /// F(ρ_k). For a flow it is a Monte Carlo estimate, as are the other figures.
    member _.Value: float = value

    /// None if the step has no way to tell.
    member _.Gap: Gap option = gap

    /// The variance of δF/δρ(ρ_k) under ρ_k, which is 0 at an optimum.
    member _.VariationVariance: float = variationVariance

    member _.Residual: Residual = residual

    /// The iterations of the step's own solver.
    member _.InnerIterations: int = iterations

    /// Whether the step's own solver converged.
    member _.Solved: bool = solved

    /// For each constraint on ∫ g dρ, in order, its λ in the Lagrangian F + Σ λ(∫ g dρ − bound). At the optimum,
    /// min F falls at that rate as the bound rises.
    member _.Multipliers: ImmutableArray<float> =
        ImmutableArray.Create<float>(defaultArg multipliers [||])

    /// Why further steps would gain nothing, if the step can tell. Run.until then ends as Stalled.
    member _.Obstacle: string option = obstacle

    /// The τ that the step took, if it chose its own.
    member internal _.StepSize: float option = stepSize

    /// A copy with some figures changed.
    member internal _.With
        (?newGap: Gap option, ?variance: float, ?eta: Residual, ?count: int, ?tau: float, ?nu: float[], ?why: string)
        : Report =
        Report(
            value,
            defaultArg newGap gap,
            defaultArg variance variationVariance,
            defaultArg eta residual,
            defaultArg count iterations,
            solved,
            ?stepSize = Option.orElse stepSize tau,
            ?multipliers = Option.orElse multipliers nu,
            ?obstacle = Option.orElse obstacle why
        )

[<RequireQualifiedAccess>]
module Report =
    /// Rounding can take a gap below 0 by this share of 1 + |F|. A lower one is a mistake, and would pass for
    /// convergence.
    let private gapRounding = 1e-9

    /// From F(ρ_k), its gap if the step can tell, and whether the step's own solver converged.
    let create (value: float) (gap: Gap option) (solved: bool) : Report =
        if solved && System.Double.IsNaN value then
            Require.reject (nameof value) "It is NaN, so the step cannot count as solved."

        for size in Option.toList gap |> List.map _.Value do
            if size < -gapRounding * (1.0 + abs value) || (solved && System.Double.IsNaN size) then
                Require.reject (nameof gap) $"It bounds F − min F, so must be 0 or more, but is {Require.show size}."

        Report(value, gap, nan, Residual(nan, nan), 0, solved)

    /// Adds the variance that Stop.varianceBelow reads, from δF/δρ(ρ_k) at the atoms or particles of ρ_k and their
    /// weights.
    let withVariation (weights: float[]) (variation: float[]) (report: Report) : Report =
        Require.oneWeightEach (nameof variation) weights variation
        report.With(variance = Vec.variance weights variation)

    /// The same from the variance itself.
    let withVariationVariance (variance: float) (report: Report) : Report = report.With(variance = variance)

    /// Adds how far the step is from the exact proximal step.
    let withResidual (residual: Residual) (report: Report) : Report = report.With(eta = residual)

    /// Adds the iterations of the step's own solver.
    let withIterations (iterations: int) (report: Report) : Report =
        Require.atLeast 0 (nameof iterations) iterations
        report.With(count = iterations)

    /// Says that the step took this τ, in place of the one that it was asked for.
    let withStepSize (tau: float) (report: Report) : Report =
        Require.positive (nameof tau) tau
        report.With(tau = tau)

    /// The report of the same step for factor·F, whose τ is smaller by that factor.
    let internal scaled (factor: float) (report: Report) : Report =
        let scale (gap: Gap) =
            match gap with
            | Gap.Bound bound -> Gap.Bound(factor * bound)
            | Gap.Estimate estimate -> Gap.Estimate(factor * estimate)

        (create (factor * report.Value) (Option.map scale report.Gap) report.Solved)
            .With(
                variance = factor * factor * report.VariationVariance,
                eta = Residual(factor * report.Residual.Oscillation, factor * factor * report.Residual.Variance),
                count = report.InnerIterations,
                ?tau = (report.StepSize |> Option.map (fun tau -> tau / factor))
            )

/// ρ_k, with the step that made it.
[<Sealed>]
type Iterate<'Measure> internal (index: int, stepSize: float, measure: 'Measure, report: Report) =
    inherit ShownAsText()

    /// k, from 1.
    member _.Index: int = index

    /// τ_k
    member _.StepSize: float = stepSize

    member _.Measure: 'Measure = measure
    member _.Report: Report = report

    /// The same iterate, with another value standing for its measure.
    member _.WithMeasure(other: 'Other) : Iterate<'Other> =
        Iterate<'Other>(index, stepSize, other, report)

    override _.ToString() : string =
        let gap =
            match report.Gap with
            | Some gap -> $", gap %.1e{gap.Value}"
            | None -> ""

        $"step {index}: τ = %g{stepSize}, F = %.10g{report.Value}{gap}"
        + (if report.Solved then "" else ", unsolved")
        + (report.Obstacle |> Option.map ((+) ". ") |> Option.defaultValue "")
