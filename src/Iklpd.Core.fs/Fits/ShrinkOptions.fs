namespace Iklpd

open System.Threading

/// How to fit a prior for shrinkage. Start from ShrinkOptions.defaults.
type ShrinkOptions =
    internal
        {
            Class: PriorClass
            /// None leaves it to the family and the class.
            Null: float option option
            Inflation: Setting<float>
            /// Stated as None, the errors are independent.
            Correlation: Setting<float[][] option>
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
            Inflation = Setting.Stated 1.0
            Correlation = Setting.Estimated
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

    /// States the correlation of the columns' errors, which is otherwise estimated.
    let errorCorrelation (matrix: seq<#seq<float>>) (options: ShrinkOptions) : ShrinkOptions =
        { options with
            Correlation = Setting.Stated(Some [| for row in matrix -> Array.ofSeq row |])
        }

    let independentErrors (options: ShrinkOptions) : ShrinkOptions =
        { options with
            Correlation = Setting.Stated None
        }

    /// States that the true standard errors are this many times the rows' own.
    let seInflation (factor: float) (options: ShrinkOptions) : ShrinkOptions =
        if not (0.01 <= factor && factor <= 100.0) then
            Require.reject "seInflation" $"It must be from 0.01 to 100, but is {Require.show factor}."

        { options with
            Inflation = Setting.Stated factor
        }

    /// States that the standard errors are off by one factor, and that most rows are null, from which the factor is
    /// then estimated. No table can tell that from many small effects.
    let estimateSeInflation (options: ShrinkOptions) : ShrinkOptions =
        { options with
            Inflation = Setting.Estimated
        }

    /// Seeds the cross-validation folds and any subsampling.
    let seed (seed: int) (options: ShrinkOptions) : ShrinkOptions = { options with Seed = seed }

    /// Called as each stage begins.
    let progress (listener: FitProgress -> unit) (options: ShrinkOptions) : ShrinkOptions =
        { options with Progress = listener }

    /// Once the token is cancelled, the fit raises an OperationCanceledException: half a choice is no answer.
    let cancelledBy (token: CancellationToken) (options: ShrinkOptions) : ShrinkOptions = { options with Token = token }

    let internal surveyed (options: ShrinkOptions) : ShrinkOptions = { options with IsSurveyed = true }
