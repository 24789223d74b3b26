namespace Iklpd

open System
open System.Collections.Immutable
open System.Runtime.InteropServices

/// A probability measure on finitely many distinct atoms. Weights are kept as logarithms, so an atom whose weight
/// underflows stays in the support and can come back.
[<Sealed>]
type Measure internal (support: Support, logWeights: float[], ?masses: float[]) =
    inherit ShownAsText()

    let weights = masses |> Option.defaultWith (fun () -> Vec.exps logWeights)

    let densities =
        lazy (ImmutableArray.Create<float>(Vec.exps (Vec.minus logWeights support.LogVolumes)))

    member internal _.Support: Support = support
    member internal _.Logs: float[] = logWeights
    member internal _.Masses: float[] = weights
    member _.Count: int = support.Count
    member _.Dimension: int = support.Dimension
    member _.Atoms: ImmutableArray<ImmutableArray<float>> = support.Exposed

    member _.Weights: ImmutableArray<float> =
        ImmutableCollectionsMarshal.AsImmutableArray weights

    member _.LogWeights: ImmutableArray<float> =
        ImmutableCollectionsMarshal.AsImmutableArray logWeights

    /// Each weight over its node's volume, for a density on a quadrature grid. Otherwise the weights.
    member _.Densities: ImmutableArray<float> = densities.Value

    override _.ToString() : string =
        let number (x: float) =
            x.ToString("G6", Globalization.CultureInfo.InvariantCulture)

        let shown =
            Vec.indicesWhere weights.Length (fun j -> weights[j] > 0.0)
            |> Array.sortBy (fun j -> -weights[j])
            |> Array.truncate 12

        [
            for j in Array.sort shown do
                $"""{number weights[j]} at ({String.Join(", ", Array.map number support.Points[j])})"""
            if shown.Length < weights.Length then
                $"and {weights.Length - shown.Length} lighter atoms"
        ]
        |> String.concat "\n"

[<RequireQualifiedAccess>]
module Measure =
    let internal ofLogs (argument: string) (support: Support) (logs: float[]) : Measure =
        for j in 0 .. logs.Length - 1 do
            if not (logs[j] < infinity) then
                $"The log-weight at {Require.showPoint support.Points[j]} is {Require.show logs[j]}."
                |> Require.reject argument

        if Vec.largest logs = -infinity then
            Require.reject argument "Every weight is 0."

        Measure(support, Vec.normalise logs)

    /// The weights are scaled to sum to 1. Equal atoms become one, at the place of the first.
    let create (atoms: seq<float[]>) (weights: seq<float>) : Measure =
        let support, places = Support.Of(nameof atoms, atoms)
        let masses = Array.ofSeq weights
        let count = Array.sumBy Array.length places

        if masses.Length <> count then
            Require.reject (nameof weights) $"There are {masses.Length} weights for {count} atoms."

        for j in 0 .. count - 1 do
            if not (masses[j] >= 0.0 && masses[j] < infinity) then
                Require.reject
                    (nameof weights)
                    $"Weight {j} is {Require.show masses[j]}; it must be finite and not negative."

        places
        |> Array.map (fun same -> Vec.pick same masses |> Vec.logs |> Vec.logSumExp)
        |> ofLogs (nameof weights) support

    /// The same weight for each of the given points.
    let uniform (atoms: seq<float[]>) : Measure =
        let points = Array.ofSeq atoms
        create points (Array.create points.Length 1.0)

    /// Weights on the atoms 0, 1, 2, …, which stand for the columns of a likelihood matrix.
    let ofWeights (weights: seq<float>) : Measure =
        let all = Array.ofSeq weights
        create (Array.init all.Length (fun j -> [| float j |])) all

    /// A density known up to a constant, on the nodes of a quadrature rule. Entropy, KL to a density and the
    /// divergences are then integrals over θ, so they do not change as the rule is refined.
    let ofQuadrature (nodes: seq<float[]>) (volumes: seq<float>) (logDensity: float[] -> float) : Measure =
        let given = Array.ofSeq volumes
        Array.iter (Require.positive (nameof volumes)) given
        let distinct, places = Support.Of(nameof nodes, nodes)

        if given.Length <> Array.sumBy Array.length places then
            Require.reject
                (nameof volumes)
                $"There are {given.Length} volumes for {Array.sumBy Array.length places} nodes."

        let logVolumes =
            places |> Array.map (fun same -> log (Array.sum (Vec.pick same given)))

        let support = Support(distinct.Points, logVolumes)
        ofLogs (nameof logDensity) support (Vec.plus logVolumes (support.Map logDensity))

    /// A density known up to a constant, on the centres of equal cells of a bounded domain: the midpoint rule.
    let ofDensity (cellsPerAxis: int) (domain: Domain) (logDensity: float[] -> float) : Measure =
        Require.atLeast 2 (nameof cellsPerAxis) cellsPerAxis

        let sides =
            Array.map2 (fun low high -> (high - low) / float cellsPerAxis) domain.Low domain.High

        if not (Array.forall (fun side -> side > 0.0 && side < infinity) sides) then
            Require.reject (nameof domain) $"A density needs a bounded domain with a volume, but this is {domain}."

        let centres =
            Domain.grid cellsPerAxis (Domain(Vec.addScaled domain.Low 0.5 sides, Vec.addScaled domain.High -0.5 sides))

        ofQuadrature centres (Array.create centres.Length (Array.reduce (*) sides)) logDensity

    /// Multiplies each weight by exp(logFactor θ), and scales them to sum to 1 again.
    let tilt (logFactor: float[] -> float) (measure: Measure) : Measure =
        Vec.plus measure.Logs (measure.Support.Map logFactor)
        |> ofLogs (nameof logFactor) measure.Support

    /// ∫ f dρ
    let expect (f: float[] -> float) (measure: Measure) : float =
        Vec.expectation measure.Masses (measure.Support.Map f)

    let mean (measure: Measure) : float[] =
        Vec.init measure.Dimension (fun k ->
            Vec.sumOver measure.Count (fun j -> measure.Masses[j] * measure.Support.Points[j][k]))

    /// The log-weight at a point: −∞ where there is no atom.
    let internal logWeightAt (measure: Measure) (point: float[]) : float =
        match measure.Support.TryFind point with
        | Some j -> measure.Logs[j]
        | None -> -infinity

    /// The atoms of both, those of the first in front, and each measure's log-weights on them.
    let internal align (first: Measure) (second: Measure) : Support * float[] * float[] =
        if obj.ReferenceEquals(first.Support, second.Support) then
            first.Support, first.Logs, second.Logs
        elif first.Dimension <> second.Dimension then
            Require.reject (nameof second) $"The measures have {first.Dimension} and {second.Dimension} dimensions."
        else
            let support =
                match
                    second.Support.Points
                    |> Array.filter (fun point -> (first.Support.TryFind point).IsNone)
                with
                | [||] -> first.Support
                | extra -> Support(Array.append first.Support.Points extra)

            support, Array.map (logWeightAt first) support.Points, Array.map (logWeightAt second) support.Points

    /// (1 − share)·first + share·second, on the atoms of both.
    let mix (share: float) (first: Measure) (second: Measure) : Measure =
        if not (0.0 <= share && share <= 1.0) then
            Require.reject (nameof share) $"Must lie between 0 and 1, but is {Require.show share}."

        let support, a, b = align first second

        if
            (first.Support.IsQuadrature || second.Support.IsQuadrature)
            && support.Count <> first.Count
        then
            Require.reject (nameof second) "A density on a quadrature grid mixes only with measures on that grid."

        Measure(support, Vec.normalise (Vec.blend share a b))
