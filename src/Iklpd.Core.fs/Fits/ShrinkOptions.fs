namespace Iklpd

open System.Threading

/// How to fit a prior for shrinkage. Start from ShrinkOptions.defaults.
type ShrinkOptions =
    internal
        {
            Class: PriorClass
            /// None leaves it to the family and the class.
            Null: float option option
            Seed: int
            Progress: FitProgress -> unit
            Token: CancellationToken
            /// Whether all processes of a cluster go on to survey their rows, which finds the log-likelihood.
            IsSurveyed: bool
        }

[<RequireQualifiedAccess>]
module ShrinkOptions =
    /// PriorClass.auto with seed 0. Normal, Student and location-scale rows have a null at 0, and others have none.
    let defaults: ShrinkOptions =
        {
            Class = PriorClass.auto
            Null = None
            Seed = 0
            Progress = ignore
            Token = CancellationToken.None
            IsSurveyed = false
        }

    let prior (priors: PriorClass) (options: ShrinkOptions) : ShrinkOptions = { options with Class = priors }

    /// Gives the prior a point mass where every coordinate has this value. Signs are then taken from it.
    let nullAt (value: float) (options: ShrinkOptions) : ShrinkOptions =
        if not (System.Double.IsFinite value) then
            Require.reject (nameof value) $"Must be finite, but is {Require.show value}."

        { options with
            Null = Some(Some(value + 0.0))
        }

    let noNull (options: ShrinkOptions) : ShrinkOptions = { options with Null = Some None }

    /// Seeds the cross-validation folds and any subsampling.
    let seed (seed: int) (options: ShrinkOptions) : ShrinkOptions = { options with Seed = seed }

    /// Called as each stage begins.
    let progress (listener: FitProgress -> unit) (options: ShrinkOptions) : ShrinkOptions =
        { options with Progress = listener }

    /// Once the token is cancelled, the fit raises an OperationCanceledException: half a choice is no answer.
    let cancelledBy (token: CancellationToken) (options: ShrinkOptions) : ShrinkOptions = { options with Token = token }

    let internal surveyed (options: ShrinkOptions) : ShrinkOptions = { options with IsSurveyed = true }
