namespace Iklpd

open System.Collections.Generic
open System.Collections.Immutable

/// Distinct points, shared by all the measures that a run makes on them. The nodes of a quadrature rule also have
/// the volumes that they stand for.
[<Sealed>]
type internal Support(points: float[][], ?logVolumes: float[]) =
    // Adding 0 turns −0 into 0, which is equal but hashes differently.
    static let key (point: float[]) : float[] =
        Vec.init point.Length (fun k -> point[k] + 0.0)

    let places =
        lazy
            (let places = Dictionary<float[], int> HashIdentity.Structural
             points |> Array.iteri (fun j point -> places[key point] <- j)
             places)

    let exposed =
        lazy (ImmutableArray.CreateRange(points |> Seq.map (fun point -> ImmutableArray.Create<float> point)))

    member val LogVolumes: float[] = defaultArg logVolumes (Array.zeroCreate points.Length)
    member _.IsQuadrature: bool = logVolumes.IsSome
    member _.Points: float[][] = points
    member _.Count: int = points.Length
    member _.Dimension: int = points[0].Length
    member _.Exposed: ImmutableArray<ImmutableArray<float>> = exposed.Value

    member _.TryFind(point: float[]) : int option =
        match places.Value.TryGetValue(key point) with
        | true, place -> Some place
        | _ -> None

    /// A caller's function at every point. It gets copies, so it cannot change the support.
    member _.Map(f: float[] -> float) : float[] =
        Vec.init points.Length (fun j -> f (Array.copy points[j]))

    /// Checks and copies a caller's points. Also returns, for each distinct point, the places where it stood.
    static member Of(argument: string, given: seq<float[]>) : Support * int[][] =
        let points = given |> Seq.map key |> Array.ofSeq

        if points.Length = 0 || points[0].Length = 0 then
            Require.reject argument "There must be at least one point, with at least one coordinate."

        for j in 0 .. points.Length - 1 do
            if points[j].Length <> points[0].Length then
                Require.reject
                    argument
                    $"Point {j} has {points[j].Length} coordinates, but point 0 has {points[0].Length}."

            if not (Vec.allFinite points[j]) then
                Require.reject argument $"Point {j} is not finite: {Require.showPoint points[j]}."

        let distinct, places =
            Array.init points.Length id |> Array.groupBy (fun j -> points[j]) |> Array.unzip

        Support distinct, places
