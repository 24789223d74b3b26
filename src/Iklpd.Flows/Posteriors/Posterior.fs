namespace Iklpd.Flows

open System
open System.Threading
open Iklpd

type internal PosteriorSettings =
    {
        Draws: int
        Architecture: Architecture option
        Start: float[] option
        Training: FlowOptions -> FlowOptions
        Progress: Iterate<Flow> -> unit
        Token: CancellationToken
    }

/// How to sample a posterior. Start from PosteriorOptions.defaults.
[<Sealed>]
type PosteriorOptions internal (settings: PosteriorSettings) =
    member internal _.Settings: PosteriorSettings = settings

[<RequireQualifiedAccess>]
module PosteriorOptions =
    /// 10,000 draws, and all else chosen from the target.
    let defaults: PosteriorOptions =
        PosteriorOptions
            {
                Draws = 10000
                Architecture = None
                Start = None
                Training = id
                Progress = ignore
                Token = CancellationToken.None
            }

    let draws (draws: int) (options: PosteriorOptions) : PosteriorOptions =
        Require.atLeast 1 (nameof draws) draws
        PosteriorOptions { options.Settings with Draws = draws }

    let architecture (architecture: Architecture) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions
            { options.Settings with
                Architecture = Some architecture
            }

    /// A point at which the log-density is finite, for a target whose mass is hard to find.
    let start (start: float[]) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions
            { options.Settings with
                Start = Some(Array.copy start)
            }

    /// Changes the options of the flow steps: `PosteriorOptions.training (FlowOptions.device "cuda")`.
    let training (change: FlowOptions -> FlowOptions) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions
            { options.Settings with
                Training = options.Settings.Training >> change
            }

    /// Called after each proximal step.
    let progress (report: Iterate<Flow> -> unit) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions
            { options.Settings with
                Progress = report
            }

    /// Once the token is cancelled, the flow so far is sampled, and the result is not converged.
    let cancelledBy (token: CancellationToken) (options: PosteriorOptions) : PosteriorOptions =
        PosteriorOptions { options.Settings with Token = token }

/// Samples a posterior by IKLPD on a flow, and corrects the draws by importance sampling.
[<RequireQualifiedAccess>]
module Posterior =
    /// This share of the proposals starts from a wider base. That covers tails in which the flow is a little too
    /// light, as a minimiser of KL(ρ‖π) tends to be.
    [<Literal>]
    let private WideShare = 0.125

    let private weigh (settings: FlowSettings) (draws: int) (target: Target) (flow: Flow) : Importance * float[][] =
        let random, d = Seed.stream settings.Seed -4, float flow.BaseDimension
        let wide = 1.0 + 1.5 / sqrt (d + 1.0)

        let points, logRatios =
            Flow.inBatches flow (max 4000 (Checked.(*) 3 draws)) (fun network embedding _ count ->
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
                    (Target.field settings place target (theta.``to`` place.Device)).Share.cpu()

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

    let private suiting (dimension: int) (isMultimodal: bool) : Architecture =
        let blocks = Math.Clamp(2 * int (ceil (Math.Log2(float dimension))), 4, 10)
        let width = Math.Clamp(16 * ((dimension + 7) / 8), 32, 128)

        if dimension <= 2 || isMultimodal then
            Architecture.Spline(min blocks (2 * dimension), width)
        else
            Architecture.Affine(blocks, width)

    /// τ and the iterations of each step. Small first steps temper the target, so that each mode keeps its mass.
    let private plan (isMultimodal: bool) : (float * int) list =
        if isMultimodal then
            [ 0.03, 100; 0.1, 100; 0.3, 100; 1.0, 100; 10.0, 100; 1e9, 500 ]
        else
            [ 3.0, 40; 1e9, 300 ]

    let fitWith (options: PosteriorOptions) (seed: int) (target: Target) : PosteriorSample =
        let settings, token = options.Settings, options.Settings.Token

        let frame, isMultimodal =
            GaussianStart.find
                (settings.Training(FlowOptions.seed seed FlowOptions.defaults)).Settings
                token
                settings.Start
                target

        let planned = plan isMultimodal
        // Longer steps follow only while the importance weights are poor.
        let taus, budgets = List.unzip (planned @ [ 1e9, 800; 1e9, 1600; 1e9, 3200 ])

        let training =
            FlowOptions.defaults
            |> FlowOptions.seed seed
            |> FlowOptions.iterations (fun k -> budgets[k - 1])
            |> FlowOptions.rules [ InnerRule.Excess 0.3 ]
            |> FlowOptions.estimator (if isMultimodal then Estimator.Score else Estimator.Path)
            |> settings.Training

        let step = FlowStep.retrain training target.Functional |> Step.cancelledBy token

        let rec proceed (k: int) (flow: Flow) (reports: Report list) (best: PosteriorSample option) : PosteriorSample =
            let iterate =
                step.Advance(
                    {
                        Index = k
                        StepSize = taus[k - 1]
                        Token = token
                    },
                    flow
                )

            let sofar = reports @ [ iterate.Report ]
            settings.Progress iterate

            if k < planned.Length && not token.IsCancellationRequested then
                proceed (k + 1) iterate.Measure sofar None
            else
                let importance, draws =
                    weigh training.Settings settings.Draws target iterate.Measure

                let latest =
                    PosteriorSample(iterate.Measure, importance, draws, sofar, token.IsCancellationRequested)

                let better =
                    latest :: Option.toList best
                    |> List.maxBy (fun sample -> sample.Converged, sample.Efficiency)

                if
                    ((better.Converged || k > planned.Length)
                     && better.Efficiency >= 0.5 * (1.0 - importance.Lost))
                    || k = taus.Length
                    || token.IsCancellationRequested
                then
                    better
                else
                    proceed (k + 1) iterate.Measure sofar (Some better)

        proceed
            1
            (Flow.create
                (defaultArg settings.Architecture (suiting target.Space.Free isMultimodal))
                seed
                target.Space
                frame)
            []
            None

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
