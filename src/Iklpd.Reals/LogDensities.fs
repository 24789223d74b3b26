namespace Iklpd

open System
open System.Numerics
open Iklpd.Kernels
open MathNet.Numerics

/// One number for all entries, or an array with one for each. Floats, ints, Reals and their arrays convert to it.
[<Struct; NoComparison; NoEquality>]
type Broadcast private (values: float[], reals: Real[], isScalar: bool) =
    static member op_Implicit(x: float) : Broadcast = Broadcast([| x |], null, true)
    static member op_Implicit(x: int) : Broadcast = Broadcast([| float x |], null, true)
    static member op_Implicit(x: Real) : Broadcast = Broadcast([| x.Value |], [| x |], true)
    static member op_Implicit(x: float[]) : Broadcast = Broadcast(x, null, false)

    static member op_Implicit(x: int[]) : Broadcast =
        Broadcast(Vec.init x.Length (fun k -> float x[k]), null, false)

    static member op_Implicit(x: Real[]) : Broadcast =
        Broadcast(Vec.init x.Length (fun k -> x[k].Value), x, false)

    /// −1 for a scalar.
    member internal _.Length: int = if isScalar then -1 else values.Length

    member internal _.IsConstant: bool =
        isNull reals || Array.TrueForAll(reals, fun x -> x.IsConstant)

    member internal _.Item
        with get (k: int): Real =
            let place = if isScalar then 0 else k
            if isNull reals then Real values[place] else reals[place]

    member internal _.Lanes(first: int) : Vector<float> =
        if isScalar then
            Vector values[0]
        else
            Vector<float>(values, first)

    /// Adds the partial derivatives in the first so many entries to the tape's next node.
    member internal _.Link(partials: float[], count: int) : bool =
        not (isNull partials)
        && if isScalar then
               Real.Link([| Vec.sumOver count (fun k -> partials[k]) |], reals, 1)
           else
               Real.Link(partials, reals, count)

/// Sums of LogDensity's laws over arrays, in vector registers and as one node.
[<AbstractClass; Sealed>]
type LogDensities =
    /// From the log-density with its three partial derivatives. The scalar law takes the entries that fill no register;
    /// and all of them if second derivatives are wanted or the sum is not finite.
    static member inline private Sum
        (
            a: Broadcast,
            b: Broadcast,
            c: Broadcast,
            scalar: Real -> Real -> Real -> Real,
            [<InlineIfLambda>] lanes:
                Vector<float>
                    -> Vector<float>
                    -> Vector<float>
                    -> struct (Vector<float> * Vector<float> * Vector<float> * Vector<float>)
        ) : Real =
        let count = abs (max a.Length (max b.Length c.Length))

        if
            [ a.Length; b.Length; c.Length ]
            |> List.exists (fun length -> length >= 0 && length <> count)
        then
            Require.reject
                "arguments"
                $"The arrays must be equally long, but the longest has {count} entries and another fewer."

        let tape =
            if a.IsConstant && b.IsConstant && c.IsConstant then
                None
            else
                Some Tape.Own

        let mutable whole =
            if tape |> Option.exists _.IsCurved then
                0
            else
                count - count % Vector<float>.Count

        let room (argument: Broadcast) =
            if argument.IsConstant then
                null
            else
                Array.zeroCreate<float> whole

        let byA, byB, byC = room a, room b, room c
        let mutable total = Vector<float>.Zero

        for register in 0 .. whole / Vector<float>.Count - 1 do
            let first = register * Vector<float>.Count

            let struct (value, da, db, dc) =
                lanes (a.Lanes first) (b.Lanes first) (c.Lanes first)

            total <- total + value

            if not (isNull byA) then
                da.CopyTo(byA, first)

            if not (isNull byB) then
                db.CopyTo(byB, first)

            if not (isNull byC) then
                dc.CopyTo(byC, first)

        let mutable sum = Real(Vector.Sum total)

        if not (Double.IsFinite sum.Value) then
            sum <- Real.Zero
            whole <- 0
        elif tape.IsSome then
            [ a.Link(byA, whole); b.Link(byB, whole); c.Link(byC, whole) ]
            |> ignore<bool list>

            sum <- Real(sum.Value, tape.Value.Finish 1)

        for k in whole .. count - 1 do
            sum <- sum + scalar a[k] b[k] c[k]

        sum

    /// Any argument may be one number.
    static member Normal(x: Broadcast, mean: Broadcast, sd: Broadcast) : Real =
        LogDensities.Sum(
            x,
            mean,
            sd,
            (fun x mean sd -> LogDensity.Normal(x, mean, sd)),
            fun x mean sd ->
                let r = Vector<float>.One / sd
                let z = (x - mean) * r

                struct (-0.5 * z * z - Vector.Log sd - Vector Special.LogRootTwoPi,
                        -z * r,
                        z * r,
                        (z * z - Vector<float>.One) * r)
        )

    // With a second overload, F# works out each argument's own type before it converts it.
    static member Normal(x: float[], mean: Real[], sd: Real[]) : Real =
        LogDensities.Normal(Broadcast.op_Implicit x, mean, sd)

    static member private Logit(successes: int[], trials: Broadcast, logOdds: Real[]) : Real =
        LogDensities.Sum(
            successes,
            trials,
            logOdds,
            (fun y n eta -> y * eta - n * Real.Softplus eta),
            fun y n eta ->
                let small = Vector.Exp(-Vector.Abs eta)
                let total = Vector<float>.One + small

                let share =
                    Vector.ConditionalSelect(Vector.LessThan(eta, Vector<float>.Zero), small, Vector<float>.One)
                    / total

                struct (y * eta - n * (Vector.MaxNative(eta, Vector<float>.Zero) + Vector.Log total),
                        y,
                        n,
                        y - n * share)
        )

    static member BinomialLogit(successes: int[], trials: int[], logOdds: Real[]) : Real =
        LogDensities.Logit(successes, trials, logOdds)
        + Vec.sumOver successes.Length (fun k ->
            if trials[k] < 0 then
                nan
            else
                SpecialFunctions.BinomialLn(trials[k], successes[k]))

    /// The outcomes are 0 or 1.
    static member BernoulliLogit(outcomes: int[], logOdds: Real[]) : Real =
        LogDensities.Logit(outcomes, 1, logOdds)
        - (if MemoryExtensions.ContainsAnyExceptInRange(ReadOnlySpan outcomes, 0, 1) then
               infinity
           else
               0.0)

    static member PoissonLog(counts: int[], logMean: Real[]) : Real =
        Vec.sumOver counts.Length (fun k ->
            if counts[k] < 0 then
                -infinity
            else
                -SpecialFunctions.FactorialLn counts[k])
        + LogDensities.Sum(
            counts,
            logMean,
            0.0,
            (fun y eta _ -> y * eta - exp eta),
            fun y eta _ -> let mean = Vector.Exp eta in struct (y * eta - mean, y, y - mean, y)
        )
