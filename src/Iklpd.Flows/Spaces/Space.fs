namespace Iklpd.Flows

open Iklpd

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

    /// A function of each parameter and its own part of a point.
    let private byParameter
        (size: Parameter -> int)
        (f: Parameter -> 'T[] -> 'U)
        (space: Space)
        (point: 'T[])
        : 'U list =
        space.Parameters
        |> List.mapFold (fun first p -> f p (Array.sub point first (size p)), first + size p) 0
        |> fst

    /// θ and log|dθ/du|.
    let constrain (space: Space) (u: Real[]) : Real[] * Real =
        let parts, logs = List.unzip (byParameter _.Free Bijection.constrain space u)
        Array.concat parts, List.sum logs

    /// The same on floats.
    let at (space: Space) (u: float[]) : float[] * float =
        let theta, logJacobian = constrain space (Jet.constants u)
        Jet.values theta, logJacobian.Value

    /// The gradient in u of slopes·θ + factor·log|dθ/du|.
    let pullBack (space: Space) (u: float[]) (slopes: float[]) (factor: float) : float[] =
        u
        |> Jet.gradient (
            constrain space
            >> fun (theta, logJacobian) -> Real.Dot(slopes, theta) + factor * logJacobian
        )
        |> snd

    let free (space: Space) (theta: float[]) : float[] =
        Array.concat (byParameter _.Length Bijection.free space theta)

    /// The space of u itself.
    let ofReals (dimension: int) : Space =
        create [ Parameter.vector "theta" dimension Constraint.Real ]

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
