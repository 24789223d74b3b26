namespace Iklpd

/// The nonparametric maximum likelihood estimate of a mixing distribution.
[<RequireQualifiedAccess>]
module Npmle =
    /// The solver's rounds, without end, for a stopping rule of your own. A report's residual is that of the round's
    /// weight step. Its gap may be an estimate until it nears the tolerance.
    let iterates (options: NpmleOptions) (likelihood: Likelihood) : seq<Iterate<Measure>> =
        NpmleSolver.iterates options.Settings likelihood

    /// Settings that report each round. The share done is that of the way, on a log scale, from the first gap to the
    /// tolerance.
    let internal monitored (monitor: FitMonitor) (settings: NpmleSettings) : NpmleSettings =
        let first = ref nan

        let report (round: NpmleRound) =
            if not (System.Double.IsFinite first.Value) then
                first.Value <- round.Gap

            monitor.Report(string round, log (first.Value / round.Gap) / log (first.Value / settings.Tolerance))

        { settings with Progress = report }

    /// Ends a fit by the rule for cancellation.
    let internal deliver (monitor: FitMonitor) (reason: StopReason) (fit: 'Fit) : 'Fit =
        if reason.IsCancelled then
            raise (CancelledException<'Fit>(fit, monitor.Token))

        monitor.Finish()
        fit

    let fitWith (options: NpmleOptions) (likelihood: Likelihood) : NpmleFit =
        let monitor = FitMonitor(options.Settings.Token, options.Listener)

        let shards = likelihood.Rows.Shards

        let fit =
            shards.InStep(fun () ->
                let solution = NpmleSolver.solve (monitored monitor options.Settings) likelihood

                // A solver that is done in one round never looks at the token.
                let npmle =
                    if (shards.Agreed monitor.Token).IsCancellationRequested then
                        { solution with
                            Reason = StopReason.Cancelled
                        }
                    else
                        solution
                    |> NpmleParts.create likelihood

                NpmleFit(NpmleParts.common "rows or groups" likelihood npmle, npmle))

        deliver monitor fit.Reason fit

    let fit (likelihood: Likelihood) : NpmleFit =
        fitWith NpmleOptions.defaults likelihood
