namespace Iklpd

open System
open System.Collections.Immutable

/// A closed box of parameters. Bounds may be infinite.
[<Sealed>]
type Domain internal (lower: float[], upper: float[]) =
    inherit ShownAsText()

    member internal _.Low: float[] = lower
    member internal _.High: float[] = upper
    member _.Dimension: int = lower.Length
    member _.Lower: ImmutableArray<float> = ImmutableArray.Create<float> lower
    member _.Upper: ImmutableArray<float> = ImmutableArray.Create<float> upper

    override _.ToString() : string =
        String.Join(" × ", Array.map2 (fun low high -> $"[{Require.show low}, {Require.show high}]") lower upper)

[<RequireQualifiedAccess>]
module Domain =
    /// One pair of lower and upper bound per coordinate.
    let box (bounds: seq<float * float>) : Domain =
        let lower, upper = Array.unzip (Array.ofSeq bounds)

        if lower.Length = 0 then
            Require.reject (nameof bounds) "A domain needs at least one coordinate."

        for k in 0 .. lower.Length - 1 do
            if not (lower[k] <= upper[k] && lower[k] < infinity && upper[k] > -infinity) then
                $"Coordinate {k} has no value from {Require.show lower[k]} to {Require.show upper[k]}."
                |> Require.reject (nameof bounds)

        Domain(lower, upper)

    let interval (lower: float) (upper: float) : Domain = box [ lower, upper ]

    /// All of R^dimension.
    let real (dimension: int) : Domain =
        Require.atLeast 1 (nameof dimension) dimension
        Domain(Array.create dimension -infinity, Array.create dimension infinity)

    let contains (point: float[]) (domain: Domain) : bool =
        point.Length = domain.Dimension
        && Array.TrueForAll(Array.mapi (fun k x -> domain.Low[k] <= x && x <= domain.High[k]) point, id)

    let internal clamp (domain: Domain) (point: float[]) : float[] =
        Vec.init point.Length (fun k -> Math.Clamp(point[k], domain.Low[k], domain.High[k]))

    let internal intersect (argument: string) (domain: Domain) (other: Domain) : Domain =
        if domain.Dimension <> other.Dimension then
            Require.reject argument $"It has {domain.Dimension} coordinates, but θ has {other.Dimension}."

        let lower, upper =
            Array.map2 max other.Low domain.Low, Array.map2 min other.High domain.High

        if Array.exists2 (>) lower upper then
            Require.reject argument $"{domain} has no point in common with {other}."

        Domain(lower, upper)

    /// Maps the unit cube into a domain. An unbounded side is covered on a logarithmic scale up to about e^span.
    let internal ofUnitCube (span: float) (domain: Domain) (cube: float[]) : float[] =
        Vec.init cube.Length (fun k ->
            let low, high, u = domain.Low[k], domain.High[k], cube[k]

            match Double.IsFinite low, Double.IsFinite high with
            | true, true -> (1.0 - u) * low + u * high
            | true, false -> low + exp (span * (2.0 * u - 1.0))
            | false, true -> high - exp (span * (2.0 * u - 1.0))
            | false, false -> sinh (span * (2.0 * u - 1.0)))
        |> clamp domain

    [<Literal>]
    let private MostGridPoints = 1e7

    /// Equally spaced points of a bounded domain, bounds included. The last coordinate runs fastest.
    let grid (pointsPerAxis: int) (domain: Domain) : float[][] =
        Require.atLeast 2 (nameof pointsPerAxis) pointsPerAxis

        if not (Vec.allFinite domain.Low && Vec.allFinite domain.High) then
            Require.reject (nameof domain) $"A grid needs finite bounds, but the domain is {domain}."

        if float pointsPerAxis ** float domain.Dimension > MostGridPoints then
            Require.reject (nameof pointsPerAxis) "The grid would have more than 10 million points."

        let ticks (low: float) (high: float) : float[] =
            let steps = float (pointsPerAxis - 1)

            Array.init pointsPerAxis (fun i ->
                Math.Clamp((steps - float i) / steps * low + float i / steps * high, low, high))
            |> Array.distinct

        Array.map2 ticks domain.Low domain.High
        |> Array.fold
            (fun points axis ->
                points
                |> Array.collect (fun p -> axis |> Array.map (fun x -> Array.append p [| x |])))
            [| [||] |]
