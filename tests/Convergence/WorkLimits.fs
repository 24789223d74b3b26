/// The work of some large fits, counted and not timed, so that worse tuning turns a test red. Each limit is about a
/// third above the most that was counted at three register widths. Lower it when the solver improves.
module Iklpd.Tests.WorkLimits

open Expecto
open Iklpd
open Iklpd.Kernels

/// Every pass over the rows ends by adding up its sums, whose number follows the points and Hessian entries of the
/// pass.
type private Counter() =
    inherit Shards()
    member val Passes = 0 with get, set
    member val Sums = 0L with get, set

    override this.AddUp own =
        this.Passes <- this.Passes + 1
        this.Sums <- this.Sums + own.LongLength
        own

    override _.Gather own = own

let private staysWithin (rounds, passes, millions) (sample: Samples.Sample) =
    test $"{sample.Likelihood.RowCount} rows, {sample.Name}" {
        let likelihood, counter = sample.Likelihood, Counter()

        let fit =
            Npmle.fit (likelihood.With(likelihood.Rows.Shard([| 0 .. likelihood.RowCount - 1 |], counter)))

        let counted =
            $"{fit.Rounds} rounds, {counter.Passes} passes, {float counter.Sums / 1e6:F2} million sums"

        Expect.isTrue fit.Converged $"{fit}"

        Expect.isTrue
            (fit.Rounds <= rounds
             && counter.Passes <= passes
             && float counter.Sums <= 1e6 * millions)
            counted
    }

[<Tests>]
let tests =
    testList
        "work limits"
        [
            staysWithin (2, 340, 0.04) (Samples.normal 1 200_000 1)
            staysWithin (4, 185, 0.16) (Samples.normal 2 10_000 1)
            staysWithin (5, 550, 0.53) (Samples.normal 3 5000 1)
            staysWithin (4, 400, 13.0) (Samples.scattered 3000 1)
            staysWithin (10, 1720, 12.0) (Samples.normal 7 4000 1)
            staysWithin (10, 1350, 37.0) (Samples.normal 14 2000 1)
            staysWithin (10, 2100, 8.3) (Samples.locationScale 3 1500 1)
        ]
