namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// How Algorithm 2 grows a flow, and keeps it short.
[<NoComparison; NoEquality>]
type Stacking =
    internal
        {
            Short: Architecture
            MaxBlocks: int
            Student: Architecture
            Iterations: int
            LearningRate: float
            Tolerance: float
            WarmStart: bool
        }

[<RequireQualifiedAccess>]
module Stacking =
    /// Each step adds the blocks of a short flow. Past maxBlocks, the whole is distilled into a student, in up to
    /// 1,000 iterations at a rate of 0.005.
    let create (short: Architecture) (maxBlocks: int) (student: Architecture) : Stacking =
        let blocks (layers: Layer list) =
            layers |> List.filter _.Shape.IsCoupling |> List.length

        maxBlocks
        |> Require.atLeast
            (max (blocks (Layer.blocks short 1 (Random 0))) (blocks (Layer.all student 1 (Random 0))))
            (nameof maxBlocks)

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

        { stacking with
            Iterations = iterations
            LearningRate = learningRate
            Tolerance = tolerance
        }

    /// Whether the student starts as the teacher's first layers where they have its shape, or as the identity.
    let warmStart (isWarm: bool) (stacking: Stacking) : Stacking = { stacking with WarmStart = isWarm }

    /// The layers whose map from N(0, I) is nearest to the teacher's in L2.
    let private imitate (stacking: Stacking) (problem: StepProblem) (teacher: Flow) (start: Layer list) : Layer list =
        let options, place, d = problem.Options, problem.Place, teacher.BaseDimension
        let student: ITrainable = TrainableLayers(place, d, [], start)
        let taught = Pushforward(place, d, teacher.Layers)
        let adam = Adam(student.Weights, options.Annealed)

        let improves (iteration: int) : bool =
            use _scope = torch.NewDisposeScope()
            let draws = problem.Draw(Base.Normal d)
            let goal = taught.Forward(Base.forward taught.Base draws.Points).Points
            let pass = student.Forward((fun _ -> draws), false)
            let error = (pass.Pushed.Points - goal).nan_to_num(0.0, Nullable 0.0, Nullable 0.0)
            let loss = Vec.dot draws.Weights (Tensors.download (error.Squared.sum 0L))

            let gradient =
                pass.Backward(
                    Cotangents.create error (Vec.scale 2.0 draws.Weights) (Array.zeroCreate draws.Weights.Length)
                )

            adam.TryStep(gradient, stacking.LearningRate, iteration, stacking.Iterations)
            loss > stacking.Tolerance && not problem.Request.Token.IsCancellationRequested

        Seq.forall improves (seq { 0 .. stacking.Iterations - 1 }) |> ignore<bool>
        student.LayersAt student.Weights

    /// The student of a flow. A mixture has no map that trains, and learns from the step's objective alone.
    let internal distil (stacking: Stacking) (problem: StepProblem) (teacher: Flow) : Flow =
        let blank =
            Seed.stream (Seed.derive problem.Options.Seed problem.Request.Index) 2
            |> Layer.all stacking.Student teacher.BaseDimension

        let inherited = List.truncate blank.Length teacher.Layers

        let start =
            if stacking.WarmStart && List.map _.Shape inherited = List.map _.Shape blank then
                inherited
            else
                blank

        teacher.WithLayers(
            if stacking.Student.IsMixture then
                start
            else
                imitate stacking problem teacher start
        )
