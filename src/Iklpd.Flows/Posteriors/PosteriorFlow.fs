namespace Iklpd.Flows

open System
open Iklpd
open TorchSharp

/// A flow for a posterior, with the reports of the steps that trained it.
type internal TrainedFlow =
    {
        Weighed: WeighedFlow
        Steps: Report list
    }

/// Trains a posterior's flow: by proximal steps from the Gaussian of a single mode, or on the draws of chains.
module internal PosteriorFlow =
    /// The blocks grow with log₂ d and their width with d, within the limits of what trains in seconds on a CPU.
    let private leastBlocks = 4
    let private mostBlocks = 10
    let private leastWidth = 32
    let private mostWidth = 128

    /// The width is twice d, rounded up to whole cache lines of single-precision numbers.
    let private widthStep = 16

    /// A step this long aims at the target itself.
    let private wholeWay = 1e9

    /// τ and the iterations of each step. The last is taken only if the effective share of the draws is below the goal,
    /// and not by splines, which are slow, and in whose few dimensions a fit to the chains does better.
    let private plan = [ 3.0, 40; wholeWay, 300; wholeWay, 800 ]
    let private efficiencyGoal = 0.5

    /// A step counts as solved within this KL of its optimum. Importance weights correct that much.
    let private stepTolerance = 0.3

    /// A Gaussian is left untrained if log(π/q) has at most this variance, which is twice its KL, at so many draws.
    let private negligibleVariance = 0.002
    let private judgedDraws = 256

    /// Iterations of a fit to draws.
    let private likelihoodIterations = 400

    /// Splines can split mass, but cost several times as much as affine blocks.
    let private architectureFor (dimension: int) (splitsMass: bool) : Architecture =
        let blocks =
            Math.Clamp(2 * int (ceil (Math.Log2(float dimension))), leastBlocks, mostBlocks)

        let width =
            Math.Clamp(widthStep * ((2 * dimension + widthStep - 1) / widthStep), leastWidth, mostWidth)

        if splitsMass then
            Architecture.Spline(min leastBlocks (2 * dimension), width)
        else
            Architecture.Affine(blocks, width)

    /// The untrained flow that is this Gaussian. Of all its factors, the frame has the one that keeps each coordinate
    /// nearest to its own parameter.
    let private ofNormal (inference: Inference) (splitsMass: bool) (normal: MultiNormal) : Flow =
        use _scope = torch.NewDisposeScope()
        let space = inference.Strict.Space
        let factor = Tensors.matrix (Tensors.onCpu ()) space.Free normal.Cholesky
        let sds = factor.Squared.sum(1L, true).sqrt()
        let struct (left, singular, _) = torch.linalg.svd (factor / sds)

        Flow.create
            (defaultArg inference.Options.Architecture (architectureFor space.Free splitsMass))
            inference.Seed
            space
            {
                Mean = normal.Location
                Factor = Tensors.download (sds * (left * singular).mm(left.t ()))
            }

    let private trainingWith (inference: Inference) (iterations: int -> int) : FlowOptions =
        let usual =
            FlowOptions.seed inference.Seed FlowOptions.defaults
            |> FlowOptions.iterations iterations
            |> FlowOptions.rules [ InnerRule.Excess stepTolerance ]

        { inference.Options.Training usual with
            OnIteration = fun taken -> inference.Report(Stage.Training, taken, float plan.Length)
            Token = inference.Options.Token
        }

    /// δF/δρ = log(ρ/π), at some draws of the flow itself.
    let private variationOf (inference: Inference) (density: FreeDensity) (flow: FlowCoordinates) : float[] =
        [|
            for _, _, logRatio in Weighing.propose density flow.Own (inference.Stream 5) judgedDraws -> -logRatio
        |]

    /// Adds the report of a flow that no proximal step made.
    let private withReport
        (earlier: Report list)
        (iterations: int)
        (variation: float[])
        (weighed: WeighedFlow)
        : TrainedFlow =
        let finite = Array.filter Double.IsFinite variation

        let weights = Vec.even finite.Length

        let gap =
            if finite.Length = 0 then
                infinity
            else
                Gap.ofVariation 1.0 weights finite

        let report =
            Report.create (Array.sum finite / float finite.Length) (Some(Gap.Estimate gap)) (gap <= stepTolerance)
            |> Report.withVariation weights finite
            |> Report.withResidual (Residual.ofValues weights finite)
            |> Report.withIterations iterations

        {
            Weighed = weighed
            Steps = earlier @ [ report ]
        }

    /// IKLPD on KL(·‖π), from the heaviest mode's Gaussian.
    let byProximalSteps (inference: Inference) : TrainedFlow =
        let density, normal = inference.Strict, inference.Found.Groups.Head.Head.Normal
        let isSpline = density.Space.Free <= 2

        let start, weigh =
            ofNormal inference isSpline normal, Weighing.weigh inference density

        let untrained = FlowCoordinates start
        let variation = variationOf inference density untrained

        if Vec.variance (Vec.even judgedDraws) variation <= negligibleVariance then
            withReport [] 0 variation (weigh untrained)
        else
            let step =
                FlowStep.retrain (trainingWith inference (fun k -> snd plan[k - 1])) density.Target.Functional

            let iterates =
                Run.iterates step (Schedule.custom (fun k -> fst plan[k - 1])) start
                |> Seq.cache

            let after (steps: int) : TrainedFlow =
                let taken: Iterate<Flow> list = List.ofSeq (Seq.take steps iterates)

                {
                    Weighed = weigh (FlowCoordinates (List.last taken).Measure)
                    Steps = [ for iterate in taken -> iterate.Report ]
                }

            match after (plan.Length - 1) with
            | first when
                inference.IsCancelled
                || isSpline
                || first.Weighed.Efficiency >= efficiencyGoal * (1.0 - first.Weighed.Massless)
                ->
                first
            | first ->
                let second = after plan.Length

                { second with
                    Weighed = List.maxBy _.Efficiency [ first.Weighed; second.Weighed ]
                }

    /// A new flow that covers the chains' draws.
    let byLikelihood (inference: Inference) (earlier: Report list) (chains: ChainRun) : TrainedFlow =
        let modes = (Adaptation.refit chains.Kept chains.Adapted).OfModes
        let frame = modes.Covering

        let request =
            {
                Index = earlier.Length + 1
                StepSize = wholeWay
                Token = inference.Options.Token
            }

        let flow, iterations =
            ofNormal inference (modes.Parts.Length > 1) frame
            |> MaximumLikelihood.fit
                (trainingWith inference (fun _ -> likelihoodIterations))
                request
                chains.Kept.Positions

        let map = FlowCoordinates flow

        withReport
            earlier
            iterations
            (variationOf inference inference.Lenient map)
            (Weighing.weigh inference inference.Lenient map)
