namespace Iklpd.Flows

open System
open System.IO
open System.Runtime.InteropServices
open Iklpd
open Iklpd.Json

/// A flow as one file, which docs/formats.md describes. Neither saving nor loading needs libtorch.
[<RequireQualifiedAccess>]
module FlowFile =
    /// Later releases must open every version ever written.
    [<Literal>]
    let private FormatVersion = 3

    let private moves () : (string * Move) list =
        [ "plain", PlainAffine; "affine", BoundedAffine; "spline", Spline ]

    let private constraints () : (string * Constraint) list =
        [
            "real", Constraint.Real
            "positive", Constraint.Positive
            "ordered", Constraint.Ordered
            "simplex", Constraint.Simplex
            "positive-ordered", Constraint.PositiveOrdered
            "cholesky-correlation", Constraint.CholeskyCorrelation
            "cholesky-covariance", Constraint.CholeskyCovariance
        ]

    let private nameOf (table: (string * 'T) list) (value: 'T) : string =
        table |> List.find (snd >> (=) value) |> fst

    let private named (table: (string * 'T) list) (field: Field) : 'T =
        match table |> List.tryFind (fst >> (=) (text field)) with
        | Some(_, value) -> value
        | None -> invalid $"'{field.Name}' has the unknown value '{text field}'."

    let internal ofParameter (parameter: Parameter) : Members =
        [
            "name", parameter.Name
            match parameter.Sizes with
            | [] -> ()
            | [ rows; columns ] ->
                "rows", float rows
                "columns", float columns
            | _ -> "length", float parameter.Length
            match parameter.Constraint with
            | Constraint.Interval(lower, upper)
            | Constraint.Periodic(lower, upper) ->
                "constraint",
                (if parameter.Constraint.IsPeriodic then
                     "periodic"
                 else
                     "interval")

                for name, bound in [ "lower", lower; "upper", upper ] |> List.filter (snd >> Double.IsFinite) do
                    name, bound
            | other -> "constraint", nameOf (constraints ()) other
            for cuts in Option.toList parameter.Cuts do
                "cuts", cuts
        ]

    let internal readParameter (field: Field) : Parameter =
        let kind =
            match text field?``constraint`` with
            | "interval" ->
                Constraint.Interval(optional "lower" number -infinity field, optional "upper" number infinity field)
            | "periodic" -> Constraint.Periodic(number field?lower, number field?upper)
            | _ -> named (constraints ()) field?``constraint``

        let sizes =
            match tryMember "rows" field with
            | Some rows -> [ rows; field?columns ]
            | None -> Option.toList (tryMember "length" field)

        let parameter =
            Parameter(text field?name, List.map (integer 1 Space.MostCoordinates) sizes, kind)

        match tryMember "cuts" field |> Option.map numbers with
        | Some cuts when kind.IsPeriodic && cuts.Length = parameter.Length -> parameter.CutAt cuts
        | Some _ -> invalid $"'cuts' of {field.Name} do not fit that parameter."
        | None -> parameter

    let private ofLayer (layer: Layer) : Members =
        [
            match layer.Shape with
            | Tails -> "kind", "tails"
            | Mixing -> "kind", "linear"
            | Mixture components ->
                "kind", "mixture"
                "components", float components
            | Coupling c ->
                "kind", nameOf (moves ()) c.Move
                "width", float c.Width
                "moved", Array.map float c.Moved
            "values", MemoryMarshal.AsBytes(ReadOnlySpan layer.Values).ToArray()
        ]

    let private readLayer (dimension: int) (index: int) (field: Field) : Layer =
        let shape =
            match text field?kind with
            | "tails" -> Tails
            | "linear" -> Mixing
            | "mixture" when index = 0 -> Mixture(integer 1 Layer.MostComponents field?components)
            | "mixture" -> invalid $"{field.Name} is a mixture, which can only be the first layer."
            | _ ->
                let moved = items field?moved |> Array.map (integer 0 (dimension - 1))

                if moved.Length = 0 || moved <> Array.sort (Array.distinct moved) then
                    invalid $"'moved' of {field.Name} must ascend."

                Coupling
                    {
                        Move = named (moves ()) field?kind
                        Kept = Array.except moved (Array.init dimension id)
                        Moved = moved
                        Width = integer 1 20000 field?width
                    }

        let values =
            Array.zeroCreate<float>(
                min (text field?values).Length (Layer.sizes dimension shape |> List.sumBy (fun (r, c) -> r * c))
            )

        let read, length =
            Convert.TryFromBase64String(text field?values, MemoryMarshal.AsBytes(Span values))

        if not (read && length = 8 * values.Length && length > 0 && Vec.allFinite values) then
            invalid $"'values' of {field.Name} do not fit that layer."

        { Shape = shape; Values = values }

    let internal members (flow: Flow) : Members =
        [
            "parameters", objects ofParameter (Array.ofList flow.Space.Parameters)
            "mean", flow.Frame.Mean
            "factor", flow.Frame.Factor
            "layers", objects ofLayer (Array.ofList flow.Layers)
        ]

    let internal parse (root: Field) : Flow =
        let space, frame =
            Space.create (each readParameter root?parameters),
            {
                Mean = numbers root?mean
                Factor = numbers root?factor
            }

        if
            frame.Mean.Length <> space.Free
            || frame.Factor.Length <> space.Free * space.Free
        then
            invalid $"'mean' and 'factor' must be for {space.Free} coordinates."

        match items root?layers with
        | [||] -> invalid "'layers' is empty."
        | layers -> Flow(space, frame, List.mapi (readLayer space.Free) (List.ofArray layers))

    let write (stream: Stream) (flow: Flow) : unit =
        Json.write FormatVersion stream (members flow)

    /// A file that is damaged or too new gives an InvalidDataException.
    let read (stream: Stream) : Flow = Json.read FormatVersion stream parse

    /// The file appears whole or not at all.
    let save (path: string) (flow: Flow) : unit =
        AtomicFile.write path (fun stream -> write stream flow)

    let load (path: string) : Flow = Json.load path read
