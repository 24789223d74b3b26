namespace Iklpd

open System
open System.Runtime.CompilerServices
open Iklpd.Kernels
open MathNet.Numerics

/// A number that carries its derivatives in the arguments of your function. It works with floats, with F#'s own exp,
/// log, sqrt, abs and **, and with Array.sum. `Real 1.0` is a constant.
[<Struct; CustomEquality; CustomComparison; StructuredFormatDisplay("{Value}")>]
type Real internal (value: float, node: int64, slope: float) =
    // It changes by slope·d(node). So most functions of one argument need no place on the tape.
    internal new(value: float, node: int64) = Real(value, node, 1.0)

    new(value: float) = Real(value, 0L, 0.0)

    /// The number alone, as for a comparison. What is computed from it has no derivatives.
    member _.Value: float = value

    /// Whether it depends on no argument.
    member _.IsConstant: bool = node = 0L

    member internal _.Node: int64 = node
    member internal _.Slope: float = slope

    /// A node that stands for the number itself.
    member internal _.Settled: int64 =
        if slope = 1.0 then node else Tape.Record(node, slope, 0.0)

    /// The width to which a solver wants kinks rounded, for now.
    member internal _.Smoothing: float = if node = 0L then 0.0 else Tape.Own.Smoothing

    /// A derivative in x as one in its node, with 0·∞ = 0.
    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    static member internal Chain(derivative: float, x: Real) : float =
        if derivative = 0.0 then 0.0 else derivative * x.Slope

    /// A function of your own, from its value and its first two derivatives at x.
    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    static member Apply(x: Real, value: float, derivative: float, second: float) : Real =
        if second <> 0.0 && Tape.IsOfCurved x.Node then
            Real(value, Tape.Record(x.Node, Real.Chain(derivative, x), second * x.Slope * x.Slope))
        else
            Real(value, x.Node, Real.Chain(derivative, x))

    /// Without the second derivative, which only steers Newton's method.
    static member Apply(x: Real, value: float, derivative: float) : Real = Real.Apply(x, value, derivative, 0.0)

    /// A function of two arguments, from its value and its first and second partial derivatives.
    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    static member Apply
        (x: Real, y: Real, value: float, byX: float, byY: float, xx: float, xy: float, yy: float)
        : Real =
        if Tape.IsOfCurved(x.Node ||| y.Node) then
            Tape.Own.Curve(x.Node, y.Node, xx * x.Slope * x.Slope, xy * x.Slope * y.Slope, yy * y.Slope * y.Slope)

        Real(value, Tape.Record(x.Node, Real.Chain(byX, x), y.Node, Real.Chain(byY, y)))

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    static member Apply(x: Real, y: Real, value: float, byX: float, byY: float) : Real =
        Real.Apply(x, y, value, byX, byY, 0.0, 0.0, 0.0)

    static member op_Implicit(value: float) : Real = Real value
    static member op_Implicit(value: int) : Real = Real(float value)
    static member Zero: Real = Real 0.0
    static member One: Real = Real 1.0

    static member (~-)(x: Real) : Real = x * -1.0

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    static member (+)(x: Real, y: Real) : Real =
        Real(x.Value + y.Value, Tape.Record(x.Node, x.Slope, y.Node, y.Slope))

    static member (+)(x: Real, y: float) : Real = Real(x.Value + y, x.Node, x.Slope)
    static member (+)(x: float, y: Real) : Real = y + x

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    static member (-)(x: Real, y: Real) : Real =
        Real(x.Value - y.Value, Tape.Record(x.Node, x.Slope, y.Node, -y.Slope))

    static member (-)(x: Real, y: float) : Real = x + -y
    static member (-)(x: float, y: Real) : Real = -y + x

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    static member (*)(x: Real, y: Real) : Real =
        Real(x.Value * y.Value, Tape.Product(x.Node, x.Slope, x.Value, y.Node, y.Slope, y.Value))

    static member (*)(x: Real, y: float) : Real = Real(x.Value * y, x.Node, x.Slope * y)
    static member (*)(x: float, y: Real) : Real = y * x

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    static member (/)(x: Real, y: Real) : Real =
        let ratio, r = x.Value / y.Value, 1.0 / y.Value
        Real.Apply(x, y, ratio, r, -ratio * r, 0.0, -r * r, 2.0 * ratio * r * r)

    static member (/)(x: Real, y: float) : Real = Real(x.Value / y, x.Node, x.Slope / y)

    static member (/)(x: float, y: Real) : Real = Real x / y
    static member DivideByInt(x: Real, count: int) : Real = x / float count

    static member op_LessThan(x: Real, y: Real) : bool = x.Value < y.Value
    static member op_GreaterThan(x: Real, y: Real) : bool = x.Value > y.Value
    static member op_LessThanOrEqual(x: Real, y: Real) : bool = x.Value <= y.Value
    static member op_GreaterThanOrEqual(x: Real, y: Real) : bool = x.Value >= y.Value

    static member Pow(x: Real, y: float) : Real =
        if y = 2.0 then
            x * x
        elif y = 1.0 then
            x
        elif y = 0.0 then
            Real.One
        elif x.Value = 0.0 then
            Real.Apply(x, 0.0 ** y, y * 0.0 ** (y - 1.0), y * (y - 1.0) * 0.0 ** (y - 2.0))
        else
            let power = x.Value ** y
            let slope = y * power / x.Value
            Real.Apply(x, power, slope, (y - 1.0) * slope / x.Value)

    static member Pow(x: Real, y: Real) : Real =
        if y.IsConstant || x.Value = 0.0 then
            Real.Pow(x, y.Value)
        else
            Real.Exp(y * Real.Log x)

    static member Exp(x: Real) : Real =
        let e = exp x.Value in Real.Apply(x, e, e, e)

    static member Log(x: Real) : Real =
        let r = 1.0 / x.Value in Real.Apply(x, log x.Value, r, -r * r)

    static member Sqrt(x: Real) : Real =
        let root = sqrt x.Value in Real.Apply(x, root, 0.5 / root, -0.25 / (root * x.Value))

    static member Abs(x: Real) : Real =
        if x.Smoothing > 0.0 then Real.Max(x, -x)
        elif x.Value < 0.0 then -x
        else x

    static member Sin(x: Real) : Real =
        let s = sin x.Value in Real.Apply(x, s, cos x.Value, -s)

    static member Cos(x: Real) : Real =
        let c = cos x.Value in Real.Apply(x, c, -(sin x.Value), -c)

    static member Tan(x: Real) : Real = Real.Sin x / Real.Cos x

    static member Tanh(x: Real) : Real =
        let t = tanh x.Value in Real.Apply(x, t, 1.0 - t * t, -2.0 * t * (1.0 - t * t))

    static member Atan(x: Real) : Real =
        let r = 1.0 / (1.0 + x.Value * x.Value) in Real.Apply(x, atan x.Value, r, -2.0 * x.Value * r * r)

    /// log(1 + x)
    static member Log1p(x: Real) : Real =
        let r = 1.0 / (1.0 + x.Value) in Real.Apply(x, Vec.log1p x.Value, r, -r * r)

    /// e^x − 1
    static member Expm1(x: Real) : Real =
        let e = exp x.Value in Real.Apply(x, Vec.expm1 x.Value, e, e)

    /// 1/(1 + e^−x)
    static member Logistic(x: Real) : Real =
        let p = 1.0 / (1.0 + exp -x.Value)
        Real.Apply(x, p, p * (1.0 - p), p * (1.0 - p) * (1.0 - 2.0 * p))

    /// log(1 + e^x), without overflow.
    static member Softplus(x: Real) : Real =
        let small = exp -(abs x.Value)
        let r = 1.0 / (1.0 + small)
        Real.Apply(x, max x.Value 0.0 + Vec.log1p small, (if x.Value < 0.0 then small * r else r), small * r * r)

    /// log Γ(x), for x > 0.
    static member LogGamma(x: Real) : Real =
        if not (x.Value > 0.0) then
            Real nan
        elif x.IsConstant then
            Real(SpecialFunctions.GammaLn x.Value)
        else
            let second = if Tape.Own.IsCurved then Special.trigamma x.Value else 0.0
            Real.Apply(x, SpecialFunctions.GammaLn x.Value, SpecialFunctions.DiGamma x.Value, second)

    /// log Φ(x), as for a censored value or a probit link.
    static member LogNormalCdf(x: Real) : Real =
        let below = Special.logNormalBelow x.Value
        let hazard = exp (-0.5 * x.Value * x.Value - Special.LogRootTwoPi - below)
        Real.Apply(x, below, hazard, -hazard * (x.Value + hazard))

    /// log(e^x + e^y), as for a mixture.
    static member LogSumExp(x: Real, y: Real) : Real =
        let high, low = if x.Value < y.Value then y, x else x, y

        if Double.IsInfinity high.Value then
            high
        else
            high + Real.Softplus(low - high)

    /// log Σ e^term
    static member LogSumExp(terms: seq<Real>) : Real =
        terms
        |> Seq.fold (fun (total: Real) (term: Real) -> Real.LogSumExp(total, term)) (Real -infinity)

    /// The largest. Unlike F#'s max, it shows a solver the kink, which it rounds off from below while it works.
    static member Max([<ParamArray>] terms: Real[]) : Real =
        let top = terms |> Array.maxBy _.Value

        match terms |> Array.fold (fun most term -> max most term.Smoothing) 0.0 with
        | _ when terms |> Array.exists (_.Value >> Double.IsNaN) -> Real nan
        | width when width > 0.0 && Double.IsFinite top.Value ->
            let mean =
                terms
                |> Array.map (fun term -> Real.Exp((term - top.Value) / width))
                |> Real.Sum

            top.Value + width * Real.Log(mean / float terms.Length)
        | _ -> top

    static member Min([<ParamArray>] terms: Real[]) : Real =
        -Real.Max([| for term in terms -> -term |])

    static member Sum(terms: seq<Real>) : Real =
        Seq.fold<Real, Real> (+) Real.Zero terms

    /// Σ x_k·y_k, as for a linear predictor. It is one node, however many terms it has.
    static member Dot(x: float[], y: Real[]) : Real =
        if x.Length <> y.Length then
            Require.reject (nameof x) $"It has {x.Length} entries, but y has {y.Length}."

        let mutable sum = 0.0

        for k in 0 .. y.Length - 1 do
            sum <- sum + x[k] * y[k].Value

        Real(sum, (if Real.Link(x, y, y.Length) then Tape.Own.Finish 1 else 0L))

    static member Dot(x: Real[], y: Real[]) : Real =
        if x.Length <> y.Length then
            Require.reject (nameof x) $"It has {x.Length} entries, but y has {y.Length}."

        Array.fold2 (fun (sum: Real) (a: Real) (b: Real) -> sum + a * b) Real.Zero x y

    /// Adds the first so many terms of Σ partials·d(reals) to the tape's next node. False if all are constant.
    static member internal Link(partials: float[], reals: Real[], count: int) : bool =
        Tape.Link(
            ReadOnlySpan(partials, 0, count),
            Runtime.InteropServices.MemoryMarshal.Cast<Real, Operand>(ReadOnlySpan reals)
        )

    override _.Equals(other: obj) : bool =
        match other with
        | :? Real as x -> value = x.Value
        | _ -> false

    override _.GetHashCode() : int = hash value
    override _.ToString() : string = Require.show value

    interface IComparable with
        member _.CompareTo(other: obj) : int = compare value (unbox<Real> other).Value
