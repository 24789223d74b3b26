namespace Iklpd.Flows

open System
open Iklpd

/// The stages of a fit. Some are skipped, and some come more than once.
[<RequireQualifiedAccess>]
type internal Stage =
    | Searching
    | Training
    | Weighing
    | Checking
    | Finishing

    /// Reports a share of the most work that the stage may take. Each stage has a fixed stretch of the whole fit's
    /// share.
    member this.Report(monitor: FitMonitor, share: float) : unit =
        let name, first, last =
            match this with
            | Searching -> "searching for modes", 0.0, 0.15
            | Training -> "training the flow", 0.15, 0.5
            | Weighing -> "weighing draws", 0.5, 0.55
            | Checking -> "checking by chains", 0.55, 0.7
            | Finishing -> "finishing by MCMC", 0.7, 1.0

        monitor.Part(first, last).Report(name, share)

/// What all stages of a fit share: its settings, the checked target, and its modes.
type internal Inference =
    {
        Options: PosteriorOptions
        Monitor: FitMonitor
        Seed: int
        /// The target, raising any error of the caller's function.
        Strict: FreeDensity
        Fitter: ComponentFitter
        Found: FoundModes
        /// One Gaussian for each mode.
        Merged: ModeComponent list
        Remarks: string list
    }

    /// The target, with no mass where the caller's function throws.
    member this.Lenient: FreeDensity = this.Fitter.Density

    member this.IsCancelled: bool = this.Options.Token.IsCancellationRequested

    /// Negative numbers are apart from those of the flow steps.
    member this.Stream(index: int) : Random = Seed.stream this.Seed -index

    member this.Report(stage: Stage, completed: float, total: float) : unit =
        stage.Report(this.Monitor, completed / total)

module internal Inference =
    /// The target is checked at so many points around the first start that has any, from this far apart.
    let private checkedPoints = 2
    let private checkedScatter = 0.3

    /// Draws of the first fit, which set the steps of finite differences.
    let private typicalPoints = 64

    let private check (density: FreeDensity) (random: Random) (candidates: seq<MultiNormal>) : string list =
        let finiteAround (start: MultiNormal) =
            let points =
                Array.init (2 * checkedPoints) (fun _ -> MultiNormal.draw checkedScatter random start)

            match
                Array.zip points (density.Values points)
                |> Array.filter (fun (_, value) -> value > -infinity)
            with
            | [||] -> None
            | finite -> Some(Array.truncate checkedPoints finite |> Array.map fst)

        match Seq.tryPick finiteAround candidates with
        | Some points ->
            if density.Target.HasWrittenGradient then
                TargetChecks.requireRightGradient density points

            TargetChecks.warnOfUnused density points
        | None -> []

    /// Checks the target, and searches for its modes. Unless the space is given, each circle is then cut open away from
    /// them, and the search is repeated. Call within a session.
    let prepare (options: PosteriorOptions) (seed: int) (space: Space option) (target: Target) : Inference =
        let training, random =
            options.Training(FlowOptions.seed seed FlowOptions.defaults), Seed.stream seed -3

        let densityOn (space: Space) =
            FreeDensity(FlowOptions.placement training, { target with Space = space })

        let uncut, monitor =
            densityOn (defaultArg space target.Space), FitMonitor(options.Token, options.Progress)

        Stage.Searching.Report(monitor, 0.0)

        let remarks =
            check uncut random (FirstFit.candidates random uncut.Space.Free (FirstFit.free uncut options.Starts))

        let search (density: FreeDensity) (starts: float[] list) : Inference =
            let given, strict =
                FirstFit.free density starts, ComponentFitter(density, random, options.Token)

            let first =
                FirstFit.fit strict (FirstFit.candidates random density.Space.Free given)

            let fitter =
                strict.Lenient(Array.init typicalPoints (fun _ -> MultiNormal.draw 1.0 random first.Normal))

            let found =
                ModeSearch.find
                    fitter
                    random
                    options.MostStarts
                    (fun share -> Stage.Searching.Report(monitor, share))
                    first
                    given

            {
                Options = options
                Monitor = monitor
                Seed = training.Seed
                Strict = density
                Fitter = fitter
                Found = found
                Merged = List.map Modes.merge found.Groups
                Remarks = remarks
            }

        let first = search uncut options.Starts

        if space.IsNone && target.Space.Parameters |> List.exists _.Constraint.IsPeriodic then
            let centres = uncut.Constrain [| for mode in first.Merged -> mode.Normal.Location |]
            search (densityOn (Space.cutBetween centres target.Space)) (List.ofArray centres)
        else
            first
