using System.Runtime.CompilerServices;
using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>Checks of arguments, and conversions to F#.</summary>
internal static class Interop
{
    public static T Given<T>(T? value, [CallerArgumentExpression(nameof(value))] string name = "")
        where T : class => value ?? throw new ArgumentNullException(name);

    public static T[] AllGiven<T>(IEnumerable<T?>? values, [CallerArgumentExpression(nameof(values))] string name = "")
        where T : class =>
        [.. Given(values, name).Select(value => value ?? throw new ArgumentException("An entry is null.", name))];

    public static FSharpFunc<T, TResult> Fun<T, TResult>(
        Func<T, TResult>? f,
        [CallerArgumentExpression(nameof(f))] string name = ""
    ) => FuncConvert.FromFunc(Given(f, name));

    public static FSharpFunc<T1, FSharpFunc<T2, TResult>> Fun<T1, T2, TResult>(
        Func<T1, T2, TResult>? f,
        [CallerArgumentExpression(nameof(f))] string name = ""
    ) => FuncConvert.FromFunc(Given(f, name));

    /// <summary>A function that does some work before it takes its second argument.</summary>
    public static FSharpFunc<T1, FSharpFunc<T2, TResult>> Curried<T1, T2, TResult>(
        Func<T1, Func<T2, TResult>>? f,
        [CallerArgumentExpression(nameof(f))] string name = ""
    )
    {
        ArgumentNullException.ThrowIfNull(f, name);
        return Fun((T1 first) => Fun(f(first), name));
    }

    public static FSharpFunc<double[], Tuple<double, double[]>> WithGradient(
        Func<double[], (double Value, double[] Gradient)> f
    ) =>
        Fun(
            (double[] point) =>
                f(point) is var (value, gradient) && gradient is not null
                    ? Tuple.Create(value, gradient)
                    : throw new ArgumentException("The function gave null for the gradient.", nameof(gradient))
        );

    /// <summary>The core's listener for a caller's progress, which may be null.</summary>
    public static FSharpFunc<Iklpd.FitProgress, Unit> Listener(IProgress<FitProgress>? progress) =>
        FuncConvert.FromAction((Iklpd.FitProgress report) => progress?.Report(new(report.Stage, report.Share)));

    /// <summary>
    /// Runs a fit of the core and wraps its result. Data errors and cancellation become the facade's.
    /// </summary>
    public static T Fitted<TCore, T>(Func<TCore> fit, Func<TCore, T> wrap)
    {
        try
        {
            return wrap(DataException.Translate(fit));
        }
        catch (Iklpd.CancelledException<TCore> cancelled)
        {
            throw new CancelledException<T>(wrap(cancelled.Best), cancelled);
        }
    }

    /// <summary>A lazy sequence whose data errors are the facade's.</summary>
    public static IEnumerable<TResult> Lazily<T, TResult>(IEnumerable<T> source, Func<T, TResult> wrap)
    {
        using IEnumerator<T> items = source.GetEnumerator();
        for (Func<bool> next = items.MoveNext; DataException.Translate(next); )
            yield return wrap(items.Current);
    }
}
