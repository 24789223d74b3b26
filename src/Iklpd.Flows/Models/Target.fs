namespace Iklpd.Flows

open System.Collections.Generic
open System.Collections.Immutable
open Iklpd
open TorchSharp

/// A function of the parameters that is reported beside them.
type internal Derived =
    {
        /// The quantity's name and shape.
        Shape: Parameter
        At: float[] -> float[]
    }

/// A density known up to a constant, on named parameters. Write it on their own scale: no Jacobians.
[<NoComparison; NoEquality>]
type Target =
    internal
        {
            Space: Space
            Potential: TargetPotential
            /// Whether the caller wrote the gradient, which may then be wrong.
            HasWrittenGradient: bool
            Derived: Derived list
        }

    member this.Parameters: ImmutableArray<Parameter> =
        ImmutableArray.CreateRange this.Space.Parameters

    /// KL to the target, up to a constant. It serves steps on atoms as well as flows.
    member this.Functional: Functional =
        Functional.entropy + Summand.functionalOf this.Potential

[<RequireQualifiedAccess>]
module Target =
    let private belowInfinity (point: float[]) (logDensity: float) : float =
        if logDensity = infinity then
            Require.reject (nameof logDensity) $"It is +infinity at {Require.showPoint point}."

        logDensity

    let private create (space: Space) (potential: TargetPotential) : Target =
        {
            Space = space
            Potential = potential
            HasWrittenGradient = false
            Derived = []
        }

    let private plain
        (space: Space)
        (logDensity: float[] -> float)
        (withGradient: (float[] -> float * float[]) option)
        : Target =
        let negated (both: float[] -> float * float[]) (point: float[]) =
            let value, gradient = both point
            -(belowInfinity point value), Vec.scale -1.0 gradient

        create
            space
            {
                At = fun point -> -(belowInfinity point (logDensity point))
                WithGradient = Option.map negated withGradient
                OnReals = None
                Batching = Threads 1
            }

    /// From ordinary code on Reals, with loops and branches. The gradient costs a few times the value, however many
    /// parameters there are.
    let ofModel (parameters: seq<Parameter>) (logDensity: ParameterValues -> Real) : Target =
        let space = Space.create parameters
        let index = ParameterIndex space

        let potential (point: Real[]) =
            match logDensity (ParameterValues(index, point)) with
            | found when found.Value = infinity -> Real(belowInfinity (Jet.values point) infinity)
            | found -> -found

        create
            space
            {
                At = Jet.constants >> potential >> _.Value
                WithGradient = Some(Jet.gradient potential)
                OnReals = Some potential
                Batching = Threads 1
            }

    /// From a function that gives the log-density and its gradient at one point: the parameters end to end. A fit first
    /// checks the gradient against differences.
    let ofGradient (parameters: seq<Parameter>) (logDensity: float[] -> float * float[]) : Target =
        let space = Space.create parameters
        let dimension = space.Dimension

        let both (point: float[]) =
            let (_, gradient) as found = logDensity point
            Pointwise.requireGradient dimension gradient
            found

        { plain space (both >> fst) (Some both) with
            HasWrittenGradient = true
        }

    /// From the log-density alone. Its gradient then takes two more calls for each coordinate.
    let ofFunction (parameters: seq<Parameter>) (logDensity: float[] -> float) : Target =
        plain (Space.create parameters) logDensity None

    /// From TorchSharp operations on a batch of n points, in double precision. The function first gets the device, once
    /// for each, and should move its data there. A scalar parameter has shape [n], a vector [n, length] and a matrix
    /// [n, rows, columns], and the result must have shape [n]. Tensors that it creates are disposed for you.
    let ofTensorsOn
        (parameters: seq<Parameter>)
        (logDensity: torch.Device -> IReadOnlyDictionary<string, torch.Tensor> -> torch.Tensor)
        : Target =
        Backend.load ()
        let space = Space.create parameters
        let model = TensorModel(space, logDensity)

        let at (wanted: bool) (point: float[]) : float * float[] =
            use _session = Tensors.session 1

            let value, gradient =
                model.At((Tensors.ofPoints (Tensors.onCpu ()) [| point |]).requires_grad_ wanted)

            Tensors.number value, gradient |> Option.map Tensors.download |> Option.defaultValue [||]

        create
            space
            {
                At = at false >> fst
                WithGradient = Some(at true)
                OnReals = None
                Batching = OnTensors model
            }

    /// The same for a function that needs no device: one for the CPU, or one without data on tensors.
    let ofTensors
        (parameters: seq<Parameter>)
        (logDensity: IReadOnlyDictionary<string, torch.Tensor> -> torch.Tensor)
        : Target =
        ofTensorsOn parameters (fun _ -> logDensity)

    /// The log-density and its gradient at one point, to check or to time a model.
    let evaluate (point: float[]) (target: Target) : float * float[] =
        match target.Potential.WithGradient with
        | _ when point.Length <> target.Space.Dimension ->
            Require.reject (nameof point) $"It has {point.Length} entries, but a point has {target.Space.Dimension}."
        | Some both -> let value, gradient = both (Array.copy point) in -value, Vec.scale -1.0 gradient
        | None -> Require.reject (nameof target) "It is a function without a gradient."

    /// Lets a plain function be called from several threads at once. It never changes a result.
    let withThreads (threads: int) (target: Target) : Target =
        Require.atLeast 1 (nameof threads) threads

        match target.Potential.Batching with
        | OnTensors _ -> target
        | Threads _ ->
            { target with
                Potential.Batching = Threads threads
            }

    /// The parameters, followed by the derived quantities.
    let internal reported (target: Target) : Space =
        {
            Parameters = target.Space.Parameters @ List.map _.Shape target.Derived
        }

    let private derive (shape: Parameter) (quantity: ParameterValues -> Real[]) (target: Target) : Target =
        let index, name = ParameterIndex target.Space, shape.Name

        Space.requireDistinct
            (nameof name)
            {
                Parameters = (reported target).Parameters @ [ shape ]
            }

        let at (point: float[]) =
            match Jet.values (quantity (ParameterValues(index, Jet.constants point))) with
            | values when values.Length <> shape.Length ->
                Require.reject (nameof quantity) $"'{name}' must have {shape.Length} entries, but has {values.Length}."
            | values when not (Vec.allFinite values) ->
                Require.reject (nameof quantity) $"'{name}' is {Require.showPoint values} at {Require.showPoint point}."
            | values -> values

        { target with
            Derived = target.Derived @ [ { Shape = shape; At = at } ]
        }

    /// Adds a function of the parameters to a posterior's draws and summary.
    let withDerived (name: string) (quantity: ParameterValues -> Real) (target: Target) : Target =
        derive (Parameter.scalar name Constraint.Real) (quantity >> Array.singleton) target

    let withDerivedVector (name: string) (length: int) (quantity: ParameterValues -> Real[]) (target: Target) : Target =
        derive (Parameter.vector name length Constraint.Real) quantity target
