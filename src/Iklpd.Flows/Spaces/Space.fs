namespace Iklpd.Flows

open System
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

/// The bijection from unconstrained coordinates u to θ.
module internal Space =
    [<Literal>]
    let MostCoordinates = 2000

    let create (parameters: seq<Parameter>) : Space =
        let space = { Parameters = List.ofSeq parameters }

        if
            space.Parameters.IsEmpty
            || space.Parameters |> List.sumBy (_.Length >> int64) > int64 MostCoordinates
        then
            Require.reject (nameof parameters) $"There must be from 1 to {MostCoordinates} coordinates."

        for names in [ space.Names; space.Parameters |> List.map _.Name ] do
            match names |> List.countBy id |> List.tryFind (fun (_, count) -> count > 1) with
            | Some(name, _) -> Require.reject (nameof parameters) $"Two are called '{name}'."
            | None -> ()

        space

    let ofDomain (domain: Domain) : Space =
        create
            [
                for k in 0 .. domain.Dimension - 1 ->
                    Parameter.scalar $"theta[{k + 1}]" (Constraint.Interval(domain.Low[k], domain.High[k]))
            ]

    let private (|Unbounded|Above|Below|Between|Ascending|Proportions|) (kind: Constraint) =
        match kind with
        | Constraint.Real
        | Constraint.Interval(Double.NegativeInfinity, Double.PositiveInfinity) -> Unbounded
        | Constraint.Positive -> Above 0.0
        | Constraint.Interval(lower, Double.PositiveInfinity) -> Above lower
        | Constraint.Interval(Double.NegativeInfinity, upper) -> Below upper
        | Constraint.Interval(lower, upper) -> Between(lower, upper)
        | Constraint.Ordered -> Ascending
        | Constraint.Simplex -> Proportions

    let private grow (u: Tensor) : Tensor = (Tensors.clamp -700.0 700.0 u).exp()

    /// θ, and the terms of log|dθ/du|.
    let private constrainOne (parameter: Parameter) (u: Tensor) : Tensor * Tensor list =
        match parameter.Constraint with
        | Unbounded -> u, []
        | Above lower -> grow u + lower, [ u ]
        | Below upper -> upper - grow u, [ u ]
        | Between(lower, upper) ->
            let theta = u.sigmoid () * upper + (-u).sigmoid() * lower
            Tensors.clamp lower upper theta, [ u.log_sigmoid () + (-u).log_sigmoid() + log (upper - lower) ]
        | Ascending ->
            let gaps = Tensors.rows 1 (parameter.Length - 1) u
            (Tensors.stack [ Tensors.rows 0 1 u; grow gaps ]).cumsum 0L, [ gaps ]
        | Proportions ->
            let logs =
                (Tensors.stack [ u; torch.zeros_like (Tensors.rows 0 1 u) ]).log_softmax 0L

            logs.exp (), [ logs ]

    /// Not finite for a θ outside the constraint.
    let private freeOne (parameter: Parameter) (theta: Tensor) : Tensor =
        let head, tail =
            Tensors.rows 0 (parameter.Length - 1) theta, Tensors.rows 1 (parameter.Length - 1) theta

        match parameter.Constraint with
        | Unbounded -> theta
        | Above lower -> (theta - lower).log()
        | Below upper -> (upper - theta).log()
        | Between(lower, upper) -> (theta - lower).log() - (upper - theta).log()
        | Ascending -> Tensors.stack [ Tensors.rows 0 1 theta; (tail - head).log() ]
        | Proportions ->
            let offPlane = (theta.sum (0L, true) - 1.0).abs().gt(Tensors.scalar 1e-6)

            (head.log () - (Tensors.rows (parameter.Length - 1) 1 theta).log())
                .masked_fill(offPlane, Tensors.scalar nan)

    /// The rows of each parameter.
    let split (size: Parameter -> int) (space: Space) (points: Tensor) : (Parameter * Tensor) list =
        match space.Parameters with
        | [ only ] -> [ only, points ]
        | all -> List.zip all (List.ofArray (points.split ([| for p in all -> int64 (size p) |], 0L)))

    /// θ and log|dθ/du|.
    let constrain (space: Space) (u: Tensor) : Tensor * Tensor =
        let parts, terms =
            split _.Free space u
            |> List.map (fun (p, rows) -> constrainOne p rows)
            |> List.unzip

        match List.concat terms with
        | [] -> u, torch.zeros (u.shape[1], u.dtype, u.device)
        | all -> Tensors.stack parts, (Tensors.stack all).sum 0L

    let free (space: Space) (theta: Tensor) : Tensor =
        split _.Length space theta
        |> List.map (fun (p, rows) -> freeOne p rows)
        |> Tensors.stack

    /// For each coordinate, the range in which a finite difference may look.
    let bounds (space: Space) : (float * float)[] =
        [|
            for parameter in space.Parameters do
                for _ in 1 .. parameter.Length ->
                    match parameter.Constraint with
                    | Unbounded
                    | Ascending -> -infinity, infinity
                    | Above lower -> lower, infinity
                    | Below upper -> -infinity, upper
                    | Between(lower, upper) -> lower, upper
                    | Proportions -> 0.0, 1.0
        |]
