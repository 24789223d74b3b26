namespace Iklpd.Flows

open System
open Iklpd

/// The stages of a fit. Some are skipped.
[<RequireQualifiedAccess>]
type internal Stage =
    | Searching
    | Tempering
    | Training
    | Weighing
    | Checking
    | Finishing

    /// Its name, and its stretch of the whole fit's share.
    member this.Described: string * float * float =
        match this with
        | Searching -> "searching for modes", 0.0, 0.15
        | Tempering -> "tempering", 0.15, 0.2
        | Training -> "training the flow", 0.2, 0.4
        | Weighing -> "weighing draws", 0.4, 0.5
        | Checking -> "checking by chains", 0.5, 0.6
        | Finishing -> "finishing by MCMC", 0.6, 1.0

/// Reports a fit's progress, and keeps what a cancelled fit gives: the last flow, and any draws that are better.
[<Sealed>]
type internal Tracker(options: PosteriorOptions, first: unit -> Flow) =
    member val Monitor: FitMonitor = FitMonitor(options.Token, options.Progress)
    member val Stage: Stage = Stage.Searching with get, set
    member val Flow: unit -> Flow = first with get, set
    member val Draws: (unit -> WeightedDraws) option = None with get, set

    /// From a share of the most work that the stage may take. It throws once the token is cancelled.
    member this.Report(stage: Stage, share: float) : unit =
        let name, first, last = stage.Described
        options.Token.ThrowIfCancellationRequested()
        this.Stage <- stage
        this.Monitor.Part(first, last).Report(name, share)
        options.Token.ThrowIfCancellationRequested()

/// What all stages of a fit share: its settings, the checked target, and its modes.
type internal Inference =
    {
        Options: PosteriorOptions
        Training: FlowOptions
        Tracker: Tracker
        /// The target, raising any error of the caller's function.
        Strict: FreeDensity
        IsCostly: bool
        Fitter: ComponentFitter
        Found: FoundModes
        /// One Gaussian for each mode.
        Merged: ModeComponent list
        Remarks: string list
    }

    /// The target, with no mass where the caller's function throws.
    member this.Lenient: FreeDensity = this.Fitter.Density

    /// Negative numbers are apart from those of the flow steps.
    member this.Stream(index: int) : Random = Seed.stream this.Training.Seed -index

module internal Inference =
    /// The target is checked at so many points around the first start that has any, from this far apart.
    let private checkedPoints = 2
    let private checkedScatter = 0.3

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
    let prepare
        (options: PosteriorOptions, tracker: Tracker)
        (seed: int)
        (space: Space option)
        (target: Target)
        : Inference =
        let training =
            FlowOptions.defaults
            |> FlowOptions.seed seed
            |> FlowOptions.device options.Device
            |> defaultArg options.Training id

        let random = Seed.stream seed -3

        let uncut =
            FreeDensity(
                FlowOptions.placement training,
                { target with
                    Space = defaultArg space target.Space
                },
                options.Token
            )

        tracker.Report(Stage.Searching, 0.0)

        let remarks =
            check uncut random (FirstFit.candidates random uncut.Space.Free (FirstFit.free uncut options.Starts))

        let search (density: FreeDensity) (starts: float[] list) : Inference =
            let given, strict = FirstFit.free density starts, ComponentFitter(density, random)

            let first, fitter =
                FirstFit.fit strict random (FirstFit.candidates random density.Space.Free given)

            let isCostly = fitter.Density.IsCostlyAt first.Normal.Location
            tracker.Flow <- fun () -> GaussianFlow.ofNormal density.Space first.Normal

            let found =
                ModeSearch.find
                    fitter
                    random
                    (options.MostStarts, isCostly)
                    (fun share -> tracker.Report(Stage.Searching, share))
                    first
                    given

            {
                Options = options
                Training = training
                Tracker = tracker
                IsCostly = isCostly
                Strict = density
                Fitter = fitter
                Found = found
                Merged = List.map Modes.merge found.Groups
                Remarks = remarks
            }

        let first = search uncut options.Starts

        if space.IsNone && target.Space.Parameters |> List.exists _.Constraint.IsPeriodic then
            let centres = uncut.Constrain [| for mode in first.Merged -> mode.Normal.Location |]
            search (uncut.On(Space.cutBetween centres target.Space)) (List.ofArray centres)
        else
            first
