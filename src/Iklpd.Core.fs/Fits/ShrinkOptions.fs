namespace Iklpd

open System.Threading

type internal ShrinkSettings =
    {
        Class: PriorClass
        /// None leaves it to the family and the class.
        Null: float option option
        Seed: int
        Progress: string -> unit
        Token: CancellationToken
    }

/// How to fit a prior for shrinkage. Start from ShrinkOptions.defaults.
[<Sealed>]
type ShrinkOptions internal (settings: ShrinkSettings) =
    member internal _.Settings: ShrinkSettings = settings

[<RequireQualifiedAccess>]
module ShrinkOptions =
    /// PriorClass.auto with seed 0. Normal, Student and location-scale rows have a null at 0, and others have none.
    let defaults: ShrinkOptions =
        ShrinkOptions
            {
                Class = PriorClass.auto
                Null = None
                Seed = 0
                Progress = ignore
                Token = CancellationToken.None
            }

    let prior (priors: PriorClass) (options: ShrinkOptions) : ShrinkOptions =
        ShrinkOptions { options.Settings with Class = priors }

    /// Gives the prior a point mass where every coordinate has this value. Signs are then taken from it.
    let nullAt (value: float) (options: ShrinkOptions) : ShrinkOptions =
        if not (System.Double.IsFinite value) then
            Require.reject (nameof value) $"Must be finite, but is {Require.show value}."

        ShrinkOptions
            { options.Settings with
                Null = Some(Some(value + 0.0))
            }

    let noNull (options: ShrinkOptions) : ShrinkOptions =
        ShrinkOptions
            { options.Settings with
                Null = Some None
            }

    /// That of the folds, and of any sample of the rows.
    let seed (seed: int) (options: ShrinkOptions) : ShrinkOptions =
        ShrinkOptions { options.Settings with Seed = seed }

    /// Called with the name of each stage as it begins, from any thread.
    let progress (report: string -> unit) (options: ShrinkOptions) : ShrinkOptions =
        ShrinkOptions
            { options.Settings with
                Progress = report
            }

    /// Once the token is cancelled, the fit raises an OperationCanceledException: half a choice is no answer.
    let cancelledBy (token: CancellationToken) (options: ShrinkOptions) : ShrinkOptions =
        ShrinkOptions { options.Settings with Token = token }
