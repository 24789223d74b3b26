namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

type internal StackingSettings =
    {
        Short: Architecture
        MaxBlocks: int
        Student: Architecture
        Iterations: int
        LearningRate: float
        Tolerance: float
        WarmStart: bool
    }

/// How Algorithm 2 grows a flow, and keeps it short.
[<Sealed>]
type Stacking internal (settings: StackingSettings) =
    member internal _.Settings: StackingSettings = settings

[<RequireQualifiedAccess>]
module Stacking =
    /// Each step adds the blocks of a short flow. Past maxBlocks, the whole is distilled into a student, in up to
    /// 1,000 iterations at a rate of 0.005.
    let create (short: Architecture) (maxBlocks: int) (student: Architecture) : Stacking =
        let blocks (architecture: Architecture) =
            (Layer.blocks architecture 1 (Random 0)).Length

        Require.atLeast (max (blocks short) (blocks student)) (nameof maxBlocks) maxBlocks

        Stacking
            {
                Short = short
                MaxBlocks = maxBlocks
                Student = student
                Iterations = 1000
                LearningRate = 0.005
                Tolerance = 1e-5
                WarmStart = true
            }

    /// Distillation ends early once the mean squared distance between the two maps, in units of the first flow's
    /// standard deviations, is within the tolerance.
    let distillation (iterations: int) (learningRate: float) (tolerance: float) (stacking: Stacking) : Stacking =
        Require.atLeast 1 (nameof iterations) iterations
        Require.positive (nameof learningRate) learningRate
        Require.nonNegative (nameof tolerance) tolerance

        Stacking
            { stacking.Settings with
                Iterations = iterations
                LearningRate = learningRate
                Tolerance = tolerance
            }

    /// Whether the student starts as the teacher's first layers where they have its shape, or as the identity.
    let warmStart (isWarm: bool) (stacking: Stacking) : Stacking =
        Stacking
            { stacking.Settings with
                WarmStart = isWarm
            }

    /// The student whose map is nearest to the teacher's in L2.
    let internal distil
        (stacking: StackingSettings)
        (settings: FlowSettings)
        (request: StepRequest)
        (place: Placement)
        (teacher: Flow)
        : Flow =
        let d, random =
            teacher.BaseDimension, Seed.stream (Seed.derive settings.Seed request.Index) 2

        let blank = Layer.all stacking.Student d random
        let inherited = List.truncate blank.Length teacher.Layers

        let start =
            if stacking.WarmStart && List.map _.Shape inherited = List.map _.Shape blank then
                inherited
            else
                blank

        let student, network =
            TrainableLayers(place, d, start), Network.create place d teacher.Layers

        let adam = Adam(student.Weights, student.Gradient, settings.Annealed)

        let withImage (z: Tensor) = z, fst (Network.forward network z)

        let fixedDraws =
            if settings.FixedParticles then
                Some(withImage (Particles.independent place d settings.Particles (Seed.stream settings.Seed 0)))
            else
                None

        let improves (iteration: int) : bool =
            use _scope = torch.NewDisposeScope()

            let z, goal =
                fixedDraws
                |> Option.defaultWith (fun () -> withImage (Particles.even place d settings.Particles random))

            let tracked, _, backward = student.Track()
            let image, _ = Network.forward tracked z
            let error = (image.detach () - goal).nan_to_num(0.0, Nullable 0.0, Nullable 0.0)
            let loss = Tensors.number (error.Squared.sum ()) / float settings.Particles
            let norm = backward [ image, error *. (2.0 / float settings.Particles) ]

            if Double.IsFinite norm then
                adam.SaveCheckpoint()
                adam.Step(norm, stacking.LearningRate, iteration, stacking.Iterations)
            else
                adam.Restore()

            loss > stacking.Tolerance && not request.Token.IsCancellationRequested

        Seq.forall improves (seq { 0 .. stacking.Iterations - 1 }) |> ignore<bool>
        teacher.WithLayers(student.Layers())
