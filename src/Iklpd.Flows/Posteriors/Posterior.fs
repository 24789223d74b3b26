namespace Iklpd.Flows

open System
open Iklpd

/// Samples a posterior by IKLPD on a flow, and corrects the draws by importance sampling.
[<RequireQualifiedAccess>]
module Posterior =
    /// This share of the proposals starts from a wider base. That covers tails in which the flow is a little too
    /// light, as a minimiser of KL(ρ‖π) tends to be.
    [<Literal>]
    let private WideShare = 0.125

    /// That base has a standard deviation of 1 + this/√(d + 1), which moves its shell out by about the shell's thickness.
    let private widening = 1.5

    /// Weighted proposals for each draw, so that resampling seldom repeats one; and at least enough to estimate k̂.
    let private proposalsPerDraw = 3
    let private leastProposals = 4000

    /// Training stops once the effective sample size is this share of the proposals. More costs more than it saves.
    let private efficiencyGoal = 0.5

    /// A step counts as solved within this KL of its optimum. Importance weights correct that much.
    let private stepTolerance = 0.3

    let private weigh (settings: FlowSettings) (draws: int) (target: Target) (flow: Flow) : Importance * float[][] =
        let random, d = Seed.stream settings.Seed -4, float flow.BaseDimension
        let wide = 1.0 + widening / sqrt (d + 1.0)

        let points, logRatios =
            Flow.inBatches
                flow
                (max leastProposals (Checked.(*) proposalsPerDraw draws))
                (fun network embedding _ count ->
                    let cpu, place = Tensors.onCpu (), FlowOptions.placement settings

                    let widths =
                        Tensors.upload
                            cpu
                            (Array.init count (fun _ -> if random.NextDouble() < WideShare then wide else 1.0))

                    let z = Particles.independent cpu flow.BaseDimension count random * widths
                    let narrow = Network.baseLogDensity z + log (1.0 - WideShare)

                    let proposal =
                        narrow.logaddexp (Network.baseLogDensity (z / wide) + (log WideShare - d * log wide))

                    let v, logDeterminant = Network.forward network z
                    let theta, logJacobian = embedding.Embed v
                    let points = Flow.finitePoints Flow.Overflow theta

                    let potential =
                        (Target.atParticles place target (theta.``to`` place.Device)).Summands.cpu()

                    Array.zip points (Tensors.download (logDeterminant + logJacobian - proposal - potential)))
            |> Array.unzip

        let importance = Importance.ofLogRatios points logRatios
        importance, Importance.resample draws random importance

    /// Weighs a flow that you trained or loaded against a target.
    let ofFlow (draws: int) (seed: int) (target: Target) (flow: Flow) : PosteriorSample =
        Require.atLeast 1 (nameof draws) draws

        if
            flow.Dimension <> target.Space.Dimension
            || flow.BaseDimension <> target.Space.Free
        then
            Require.reject
                (nameof flow)
                $"It is for {String.Join(',', flow.Names)}, but the target has {String.Join(',', target.Space.Names)}."

        let importance, resampled =
            weigh (FlowOptions.seed seed FlowOptions.defaults).Settings draws target flow

        PosteriorSample(flow, importance, resampled, [], false)

    /// The blocks grow with log₂ d and their width with d, within the limits of what trains in seconds on a CPU.
    let private leastBlocks = 4
    let private mostBlocks = 10
    let private leastWidth = 32
    let private mostWidth = 128

    /// The width is twice d, rounded up to whole cache lines of single-precision numbers.
    let private widthStep = 16

    /// Splines can split mass, but cost several times as much as affine blocks.
    let private architectureFor (dimension: int) (isMultimodal: bool) : Architecture =
        let blocks =
            Math.Clamp(2 * int (ceil (Math.Log2(float dimension))), leastBlocks, mostBlocks)

        let width =
            Math.Clamp(widthStep * ((2 * dimension + widthStep - 1) / widthStep), leastWidth, mostWidth)

        if dimension <= 2 || isMultimodal then
            Architecture.Spline(min blocks (2 * dimension), width)
        else
            Architecture.Affine(blocks, width)

    /// A step this long aims at the target itself.
    let private wholeWay = 1e9

    /// τ and the iterations of each step. Small first steps temper the target, so that each mode keeps its mass.
    let private plan (isMultimodal: bool) : (float * int) list =
        if isMultimodal then
            [ 0.03, 100; 0.1, 100; 0.3, 100; 1.0, 100; 10.0, 100; wholeWay, 500 ]
        else
            [ 3.0, 40; wholeWay, 300 ]

    /// The iterations of the steps that follow while the importance weights are poor.
    let private furtherIterations = [ 800; 1600; 3200 ]

    /// Where a fit stands after a step.
    type private Standing =
        {
            Reports: Report list
            /// The best of the flows that have been weighed.
            Best: PosteriorSample option
            IsFinished: bool
        }

    /// From the last planned step on, each flow is weighed against the target.
    let private withStandings
        (settings: PosteriorSettings)
        (planned: int)
        (weighed: Flow -> Importance * float[][])
        (iterates: seq<Iterate<Flow>>)
        : seq<Iterate<Standing>> =
        let after (before: Standing) (iterate: Iterate<Flow>) : Standing =
            settings.Progress iterate
            let reports = before.Reports @ [ iterate.Report ]

            if iterate.Index < planned && not settings.Token.IsCancellationRequested then
                {
                    Reports = reports
                    Best = None
                    IsFinished = false
                }
            else
                let importance, draws = weighed iterate.Measure
                let isCancelled = settings.Token.IsCancellationRequested

                let best =
                    PosteriorSample(iterate.Measure, importance, draws, reports, isCancelled)
                    :: Option.toList before.Best
                    |> List.maxBy (fun sample -> sample.Converged, sample.Efficiency)

                // A high k̂ earns one further step, and no more if the weights are efficient: a funnel never loses it.
                let isGood =
                    (best.Converged || iterate.Index > planned)
                    && best.Efficiency >= efficiencyGoal * (1.0 - importance.Lost)

                {
                    Reports = reports
                    Best = Some best
                    IsFinished = isGood || isCancelled
                }

        Run.scan
            after
            {
                Reports = []
                Best = None
                IsFinished = false
            }
            iterates

    let fitWith (options: PosteriorOptions) (seed: int) (target: Target) : PosteriorSample =
        let settings, seeded = options.Settings, FlowOptions.seed seed FlowOptions.defaults

        let frame, isMultimodal =
            Modes.find (settings.Training seeded).Settings settings.Token settings.Start target

        let planned = plan isMultimodal

        let taus, budgets =
            List.unzip (planned @ [ for count in furtherIterations -> wholeWay, count ])

        let training =
            seeded
            |> FlowOptions.iterations (fun k -> budgets[k - 1])
            |> FlowOptions.rules [ InnerRule.Excess stepTolerance ]
            |> FlowOptions.estimator (if isMultimodal then Estimator.Score else Estimator.Path)
            |> settings.Training

        let step =
            FlowStep.retrain training target.Functional |> Step.cancelledBy settings.Token

        let architecture =
            defaultArg settings.Architecture (architectureFor target.Space.Free isMultimodal)

        let result =
            Flow.create architecture seed target.Space frame
            |> Run.iterates step (Schedule.custom (fun k -> taus[k - 1]))
            |> withStandings settings planned.Length (weigh training.Settings settings.Draws target)
            |> Run.until (Stop.custom "finished" _.Measure.IsFinished ||| Stop.afterSteps taus.Length)

        result.Measure.Best.Value

    let fit (seed: int) (target: Target) : PosteriorSample =
        fitWith PosteriorOptions.defaults seed target

    /// The equally weighted draws, under a header of their names. The file appears whole or not at all.
    let writeCsv (path: string) (sample: PosteriorSample) : unit =
        let quoted (name: string) =
            if name.IndexOfAny [| ','; '"'; '\n'; '\r' |] < 0 then
                name
            else
                "\"" + name.Replace("\"", "\"\"") + "\""

        AtomicFile.write path (fun stream ->
            use writer = new IO.StreamWriter(stream, leaveOpen = true, NewLine = "\n")
            writer.WriteLine(String.Join(',', Seq.map quoted sample.Names))

            for draw in sample.Points do
                writer.WriteLine(String.Join(',', Array.map Require.show draw)))
