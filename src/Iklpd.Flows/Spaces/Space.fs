namespace Iklpd.Flows

open Iklpd
open TorchSharp

/// Parameters end to end, as one point θ.
type internal Space =
    {
        Parameters: Parameter list
    }

    member this.Dimension: int = this.Parameters |> List.sumBy _.Length
    member this.Free: int = this.Parameters |> List.sumBy _.Free
    member this.Names: string list = this.Parameters |> List.collect _.Names

    /// Each parameter, with the place in θ of its first entry.
    member this.Placed: (Parameter * int) list =
        this.Parameters
        |> List.mapFold (fun first p -> (p, first), first + p.Length) 0
        |> fst

    /// For each unconstrained coordinate, its parameter and the place in θ of the entry that it stands for.
    member this.Coordinates: (Parameter * int)[] =
        [|
            for p, first in this.Placed do
                for entry in p.FreeEntries -> p, first + entry
        |]

    /// The names of the unconstrained coordinates.
    member this.FreeNames: string[] =
        let names = Array.ofList this.Names
        this.Coordinates |> Array.map (fun (_, place) -> names[place])

    /// The parameter of each entry of θ.
    member this.Owners: Parameter[] =
        this.Parameters
        |> Seq.collect (fun p -> Seq.replicate p.Length p)
        |> Array.ofSeq

/// The bijection from unconstrained coordinates u to θ.
module internal Space =
    [<Literal>]
    let MostCoordinates = 2000

    let requireDistinct (argument: string) (space: Space) : unit =
        for names in [ space.Names; space.Parameters |> List.map _.Name ] do
            match names |> List.countBy id |> List.tryFind (fun (_, count) -> count > 1) with
            | Some(name, _) -> Require.reject argument $"Two are called '{name}'."
            | None -> ()

    let create (parameters: seq<Parameter>) : Space =
        let space = { Parameters = List.ofSeq parameters }

        if
            space.Parameters.IsEmpty
            || space.Parameters |> List.sumBy (_.Length >> int64) > int64 MostCoordinates
        then
            Require.reject (nameof parameters) $"There must be from 1 to {MostCoordinates} coordinates."

        requireDistinct (nameof parameters) space
        space

    let ofDomain (domain: Domain) : Space =
        create
            [
                for k in 0 .. domain.Dimension - 1 ->
                    Parameter.scalar $"theta[{k + 1}]" (Constraint.Interval(domain.Lower[k], domain.Upper[k]))
            ]

    /// The rows of each parameter.
    let split (size: Parameter -> int) (space: Space) (points: Tensor) : (Parameter * Tensor) list =
        match space.Parameters with
        | [ only ] -> [ only, points ]
        | all -> List.zip all (List.ofArray (points.split ([| for p in all -> int64 (size p) |], 0L)))

    /// θ and log|dθ/du|.
    let constrain (space: Space) (u: Tensor) : Tensor * Tensor =
        let parts, terms =
            split _.Free space u
            |> List.map (fun (p, rows) -> Bijection.constrain p rows)
            |> List.unzip

        match List.concat terms with
        | [] -> u, torch.zeros (u.shape[1], u.dtype, u.device)
        | all -> Tensors.stack parts, (Tensors.stack all).sum 0L

    let free (space: Space) (theta: Tensor) : Tensor =
        split _.Length space theta
        |> List.map (fun (p, rows) -> Bijection.free p rows)
        |> Tensors.stack

    /// For each entry of θ, the range that it never leaves.
    let bounds (space: Space) : (float * float)[] =
        [|
            for parameter in space.Parameters do
                for entry in 0 .. parameter.Length - 1 -> Bijection.range parameter entry
        |]

    /// Whether θ is u itself.
    let isUnconstrained (space: Space) : bool =
        space.Parameters |> List.forall Bijection.isIdentity

    /// The same parameters, with each circle cut open in the middle of the widest gap between the given θ.
    let cutBetween (points: float[][]) (space: Space) : Space =
        let middle (lower: float) (upper: float) (k: int) =
            let angles = points |> Array.map (Array.item k) |> Array.sort

            Array.append angles [| angles[0] + (upper - lower) |]
            |> Array.pairwise
            |> Array.maxBy (fun (a, b) -> b - a)
            |> fun (a, b) -> Bijection.wrap lower upper (0.5 * (a + b))

        let cut (p: Parameter, first: int) =
            match p.Constraint with
            | Constraint.Periodic(lower, upper) -> p.CutAt(Array.init p.Length ((+) first >> middle lower upper))
            | _ -> p

        {
            Parameters = List.map cut space.Placed
        }
