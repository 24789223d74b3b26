namespace Iklpd.Flows

open System
open System.Collections.Immutable
open Iklpd
open TorchSharp

/// u = Mean + Factor·v, in double precision, so that the layers work on numbers near 1 wherever the target lies.
type internal Frame = { Mean: float[]; Factor: float[] }

/// A density, as the image of N(0, I) under layers, a fixed affine frame and the parameters' constraints.
/// It is an immutable value in managed memory, and safe to share between threads.
[<Sealed>]
type Flow internal (space: Space, frame: Frame, layers: Layer list) =
    inherit ShownAsText()

    member internal _.Space: Space = space
    member internal _.Frame: Frame = frame
    member internal _.Layers: Layer list = layers
    member internal _.WithLayers(others: Layer list) : Flow = Flow(space, frame, others)

    /// The length of a point.
    member _.Dimension: int = space.Dimension

    /// The length of a base point: the number of unconstrained coordinates. A simplex has one less than its entries.
    member _.BaseDimension: int = space.Free

    /// One for each coordinate of a point.
    member _.Names: ImmutableArray<string> = ImmutableArray.CreateRange space.Names

    member internal _.HasMixture: bool = layers.Head.Shape.IsMixture

    /// The number of coupling blocks.
    member _.Blocks: int = layers |> List.filter _.Shape.IsCoupling |> List.length

    /// The number of trained weights.
    member _.Size: int = layers |> List.sumBy _.Values.Length

    override this.ToString() : string =
        let mixture =
            match layers.Head.Shape with
            | Mixture components -> $"a mixture of {components} Gaussians, "
            | _ -> ""

        $"a flow in {this.Dimension} dimensions, with {mixture}{this.Blocks} blocks and {this.Size} weights"

/// A flow's frame and constraints on tensors.
[<Sealed>]
type internal Embedding(place: Placement, flow: Flow) =
    let space, frame = flow.Space, flow.Frame

    let mean, factor =
        Tensors.matrix place.Double space.Free frame.Mean, Tensors.matrix place.Double space.Free frame.Factor

    let struct (_, logDeterminant) = torch.linalg.slogdet factor
    let inverse = torch.linalg.inv factor

    /// v for each u.
    member _.Unframe(u: Tensor) : Tensor = inverse.mm (u - mean)

    /// θ and log|dθ/dv|, and the way from a function of those and of v to its gradient in v.
    member _.Embed(v: Tensor) : Tensor * Tensor * (Tensor -> Tensor) =
        let u = mean.addmm (factor, Tensors.toDouble v)

        if Space.isUnconstrained space then
            u, logDeterminant, fun total -> Tensors.gradient total v
        else
            let points = Tensors.toPoints u
            let thetas, logs = Array.unzip (Array.map (Space.at space) points)

            let both =
                (Tensors.ofPoints place.Double (Array.map2 (fun theta log -> Array.append theta [| log |]) thetas logs))
                    .requires_grad_
                    v.requires_grad

            let gradientOf (total: Tensor) =
                let found = Tensors.gradients total [| v; both |]

                let pulled =
                    Array.map2
                        (fun u (slopes: float[]) ->
                            Space.pullBack space u slopes[.. space.Dimension - 1] (Array.last slopes))
                        points
                        (Tensors.toPoints found[1])

                found[0] ++ factor.t().mm(Tensors.ofPoints place.Double pulled).to_type v.dtype

            Tensors.rows 0 space.Dimension both, both.select (0L, -1L) ++ logDeterminant, gradientOf

    member this.Locate(theta: Tensor) : Tensor =
        Tensors.toPoints theta
        |> Array.map (Space.free space)
        |> Tensors.ofPoints place.Double
        |> this.Unframe

/// Flows are evaluated on the CPU in double precision, wherever they were trained.
[<RequireQualifiedAccess>]
module Flow =
    let internal create (architecture: Architecture) (seed: int) (space: Space) (frame: Frame) : Flow =
        Flow(space, frame, Layer.all architecture space.Free (Seed.stream seed -1))

    let internal diagonal (mean: float[]) (sd: float[]) : Frame =
        let d = mean.Length

        if sd.Length <> d || not (Vec.allFinite mean) then
            Require.reject (nameof mean) $"It must be finite and as long as sd, which has {sd.Length} entries."

        Array.iter (Require.positive (nameof sd)) sd

        {
            Mean = Array.copy mean
            Factor = Array.init (d * d) (fun i -> if i / d = i % d then sd[i / d] else 0.0)
        }

    /// An untrained flow for constrained parameters: N(mean, diag sd²) on their unconstrained scale, which is the
    /// logarithm for a positive one and the logit for an interval.
    let normalFor
        (parameters: seq<Parameter>)
        (architecture: Architecture)
        (seed: int)
        (mean: float[])
        (sd: float[])
        : Flow =
        let space = Space.create parameters

        if mean.Length <> space.Free then
            Require.reject
                (nameof mean)
                $"It has {mean.Length} entries, but there are {space.Free} unconstrained coordinates."

        create architecture seed space (diagonal mean sd)

    /// An untrained flow that is N(mean, diag sd²).
    let normal (architecture: Architecture) (seed: int) (mean: float[]) (sd: float[]) : Flow =
        Require.atLeast 1 (nameof mean) mean.Length
        normalFor [ Parameter.vector "theta" mean.Length Constraint.Real ] architecture seed mean sd

    /// Small operations are slower on several threads.
    let internal threadsFor (flow: Flow) (particles: int) : int =
        let isWide (layer: Layer) =
            match layer.Shape with
            | Coupling c -> c.Width >= 128
            | _ -> false

        if particles >= 512 && List.exists isWide flow.Layers then
            Environment.ProcessorCount
        else
            1

    /// Works through the places of so many points, in batches that fit the cache.
    let private inBatches (flow: Flow) (count: int) (work: Pushforward -> Embedding -> int[] -> 'T[]) : 'T[] =
        use _session = Tensors.session (threadsFor flow count)
        let place = Tensors.onCpu ()

        let layers, embedding =
            Pushforward(place, flow.BaseDimension, flow.Layers), Embedding(place, flow)

        Tensors.inBatches 2048 (work layers embedding) (Array.init count id)

    let private overPoints
        (length: int)
        (flow: Flow)
        (points: seq<float[]>)
        (work: Pushforward -> Embedding -> Tensor -> 'T[])
        : 'T[] =
        let all = Array.ofSeq points

        match
            all
            |> Array.tryFindIndex (fun point -> point.Length <> length || Array.exists Double.IsNaN point)
        with
        | Some j ->
            Require.reject (nameof points) $"Point {j} must be {length} numbers, but is {Require.showPoint all[j]}."
        | None ->
            inBatches flow all.Length (fun layers embedding places ->
                work layers embedding (Tensors.ofPoints (Tensors.onCpu ()) (Vec.pick places all)))

    let private finitePoints (problem: string) (points: float[][]) : float[][] =
        if Array.forall Vec.allFinite points then
            points
        else
            raise (ArithmeticException problem)

    let private image (layers: Pushforward) (embedding: Embedding) (draws: Tensor) : float[][] =
        let theta, _, _ = embedding.Embed(layers.Forward(draws).Points)

        Tensors.toPoints theta
        |> finitePoints "The flow overflows at some points. Train it with a lower learning rate or fewer blocks."

    /// Independent draws.
    let sample (count: int) (seed: int) (flow: Flow) : float[][] =
        Require.atLeast 0 (nameof count) count
        let random = Seed.stream seed -2

        inBatches flow count (fun layers embedding places ->
            image layers embedding (Base.sample (Tensors.onCpu ()) places.Length random layers.Base))

    /// About so many weighted atoms that stand for the flow, wherever a measure is wanted. They are spread evenly and
    /// reach into the tails, so they give means with far less noise than as many draws do.
    let toMeasure (count: int) (seed: int) (flow: Flow) : Measure =
        Require.atLeast 1 (nameof count) count
        use _session = Tensors.session 1

        let draws =
            fst (Base.split flow.BaseDimension flow.Layers)
            |> Base.particles (Tensors.onCpu ()) Particles.widened count (Seed.stream seed -3)

        let atoms =
            inBatches flow draws.Weights.Length (fun layers embedding places ->
                image layers embedding (draws.Points.narrow (1L, int64 places[0], int64 places.Length)))

        Measure.create atoms draws.Weights

    /// The images of points of the base, N(0, I).
    let forward (flow: Flow) (points: seq<float[]>) : float[][] =
        overPoints flow.BaseDimension flow points (fun layers embedding z ->
            image layers embedding (Base.forward layers.Base z))

    /// Not finite where `inverse` would throw.
    let internal preimages (flow: Flow) (points: seq<float[]>) : float[][] =
        overPoints flow.Dimension flow points (fun layers embedding theta ->
            Tensors.toPoints (Base.inverse layers.Base (layers.Inverse(embedding.Locate theta))))

    /// The base points that map to the given ones.
    let inverse (flow: Flow) (points: seq<float[]>) : float[][] =
        preimages flow points
        |> finitePoints "Some point breaks a constraint, or lies too far out to invert."

    /// The exact log-density at each point: −∞ outside the constraints.
    let logDensity (flow: Flow) (points: seq<float[]>) : float[] =
        overPoints flow.Dimension flow points (fun layers embedding theta ->
            let v = embedding.Locate theta
            let _, logJacobian, _ = embedding.Embed v

            Tensors.download (layers.At(v, false).LogDensities - logJacobian)
            |> Array.map (fun log -> if Double.IsFinite log then log else -infinity))
