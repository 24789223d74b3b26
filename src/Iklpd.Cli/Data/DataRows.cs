using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Rows of a file, in the terms of its family.</summary>
/// <param name="Lines">The line on which each row stands.</param>
/// <param name="Echo">If asked for, each row as clean CSV.</param>
internal sealed record DataRows(DataFile Origin, double[][] X, Values[][] Knowns, double[]? Weights, int[] Lines, List<string>? Echo)
{
    public int Count => Lines.Length;

    public DataRows Pick(int[] rows)
    {
        T[] Of<T>(T[] all) => Array.ConvertAll(rows, row => all[row]);
        return new(Origin, [.. X.Select(Of)], [.. Knowns.Select(known => known.Select(values => values.Pick(rows)).ToArray())], Weights is null ? null : Of(Weights), Of(Lines), null);
    }

    /// <summary>A row without a weight counts as missing.</summary>
    public Likelihood ToLikelihood() => Explained(() =>
    {
        if (Weights is null)
            return Origin.Family.Create(X, Knowns);
        double[][] x = Weights.Any(double.IsNaN) ? [.. X.Select(column => column.Select((value, i) => double.IsNaN(Weights[i]) ? double.NaN : value).ToArray())] : X;
        return Origin.Family.Create(x, Knowns).WithWeights(Array.ConvertAll(Weights, weight => double.IsNaN(weight) ? 1 : weight));
    });

    /// <summary>The library checks the values; this puts its complaints in the terms of the file and the options.</summary>
    public T Explained<T>(Func<T> call) => Explained(Origin, Lines, call);

    public static T Explained<T>(DataFile data, int[] lines, Func<T> call)
    {
        try
        {
            return call();
        }
        catch (ArgumentException error)
        {
            string option = error.ParamName == "weights" ? "weight" : Array.Find(data.Family.Knowns, known => known.Argument == error.ParamName)?.Option ?? "x";
            Source[] sources = data.Sources.Single(entry => entry.Option == option).Sources;
            string problem = error.Message.Split(" (Parameter")[0];
            throw new InputException(error is DataException cell
                ? $"{data.File.Name}, line {lines[cell.Row]}, column '{sources[cell.Column]}': {cell.Problem}."
                : error.ParamName is "likelihood" or "prior" or "start" or "measure" ? $"{data.File.Name}: {Subject(error.ParamName)}{problem}"
                : $"--{option} {Cell.Shorten(string.Join(",", sources.Select(source => source.ToString()).Distinct()))}: {problem}");
        }
    }

    private static string Subject(string argument) => argument == "likelihood" ? "" : "the model does not suit these rows: ";
}
