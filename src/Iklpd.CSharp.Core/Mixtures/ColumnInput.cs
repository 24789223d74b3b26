using System.Collections;
using System.Runtime.CompilerServices;

namespace Iklpd.CSharp;

/// <summary>Hands a caller's columns to the core's reader, under the names of their arguments.</summary>
internal static class ColumnInput
{
    public static double[] Numbers(IEnumerable values, [CallerArgumentExpression(nameof(values))] string name = "") =>
        Input.numbers(name, values);

    public static double[][] Columns(
        IEnumerable<IEnumerable> all,
        [CallerArgumentExpression(nameof(all))] string name = ""
    ) => [.. AllGiven(all, name).Select((values, column) => Input.numbersAt(name, column, values))];

    /// <summary>A <see cref="PerRow"/>, a column, or one number for all rows.</summary>
    public static Iklpd.PerRow Known(
        object given,
        [CallerArgumentExpression(nameof(given))] string name = "",
        int column = 0
    ) =>
        Given(given, name) switch
        {
            PerRow own => own.Core,
            IEnumerable values and not string => Iklpd.PerRow.NewEach(Input.numbersAt(name, column, values)),
            _ => Iklpd.PerRow.NewSame(Input.numbersAt(name, column, new[] { given })[0]),
        };

    public static Iklpd.PerRow[] AllKnown(
        IEnumerable<object> all,
        [CallerArgumentExpression(nameof(all))] string name = ""
    ) => [.. AllGiven(all, name).Select((given, column) => Known(given, name, column))];

    /// <summary>Each column of observations with its entry of another argument.</summary>
    public static IEnumerable<Tuple<double[], T>> Pair<T>(
        IEnumerable<IEnumerable> x,
        T[] others,
        string other,
        [CallerArgumentExpression(nameof(x))] string name = ""
    ) =>
        Columns(x, name) switch
        {
            [] => throw new ArgumentException("There must be at least one column.", name),
            var all when all.Length == others.Length => all.Zip(others, Tuple.Create),
            var all => throw new ArgumentException(
                $"It has {others.Length} entries, but {name} has {all.Length} columns.",
                other
            ),
        };
}
