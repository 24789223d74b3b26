namespace Iklpd

open System.Threading

/// How a localization and its intervals are followed and cancelled. Start from LocalizationOptions.defaults.
[<Sealed>]
type LocalizationOptions internal (token: CancellationToken, listener: FitProgress -> unit) =
    member internal _.Token: CancellationToken = token
    member internal _.Listener: FitProgress -> unit = listener

    /// The monitor of one call, which has reported its first stage.
    member internal _.Begin(stage: string) : FitMonitor =
        token.ThrowIfCancellationRequested()
        let monitor = FitMonitor(token, listener)
        monitor.Report(stage, 0.0)
        monitor

[<RequireQualifiedAccess>]
module LocalizationOptions =
    /// No token and no listener.
    let defaults: LocalizationOptions =
        LocalizationOptions(CancellationToken.None, ignore)

    /// Once the token is cancelled, the localization and its intervals raise OperationCanceledException.
    let cancelledBy (token: CancellationToken) (options: LocalizationOptions) : LocalizationOptions =
        LocalizationOptions(token, options.Listener)

    /// The share done runs from 0 to 1 while the localization is created, and again for each interval.
    let progress (listener: FitProgress -> unit) (options: LocalizationOptions) : LocalizationOptions =
        LocalizationOptions(options.Token, listener)
