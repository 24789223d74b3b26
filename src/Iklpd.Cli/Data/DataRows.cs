using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Rows of a file, in the terms of its family.</summary>
/// <param name="Lines">The line on which each row stands.</param>
/// <param name="Echo">If asked for, each row as clean CSV.</param>
internal sealed record DataRows(DataFile Origin, double[][] X, Values[][] Knowns, double[]? Weights, Extras Extras, int[] Lines, List<string>? Echo)
{
    public int Count => Lines.Length;

    public DataRows Pick(int[] rows)
    {
        T[] Of<T>(T[] all) => Array.ConvertAll(rows, row => all[row]);
        return new(Origin, [.. X.Select(Of)], [.. Knowns.Select(known => known.Select(values => values.Pick(rows)).ToArray())], Weights is null ? null : Of(Weights), Extras.Pick(rows), Of(Lines), null);
    }

    /// <summary>A row without a weight counts as missing.</summary>
    public Likelihood ToLikelihood() => Explained(() =>
    {
        if (Weights is null)
            return Origin.Family.Create(X, Knowns);
        double[][] x = Weights.Any(double.IsNaN) ? [.. X.Select(column => column.Select((value, i) => double.IsNaN(Weights[i]) ? double.NaN : value).ToArray())] : X;
        return Origin.Family.Create(x, Knowns).WithWeights(Array.ConvertAll(Weights, weight => double.IsNaN(weight) ? 1 : weight));
    });

    public Dataset ToDataset(int threads) => Explained(() => Extras.AddTo(ToLikelihood().WithThreads(threads), Origin.Extras));

    /// <summary>The library checks the values; this puts its complaints in the terms of the file and the options.</summary>
    /// <param name="isFitting">Whether a complaint about the prior is one about --prior, and not about a model.</param>
    public T Explained<T>(Func<T> call, bool isFitting = false) => Explained(Origin, Lines, call, isFitting);

    public static T Explained<T>(DataFile data, int[] lines, Func<T> call, bool isFitting = false)
    {
        try
        {
            return call();
        }
        catch (ArgumentException error)
        {
            string option = OptionOf(data, error.ParamName), problem = error.Message.Split(" (Parameter")[0];
            Source[] sources = data.Sources.Single(entry => entry.Option == option).Sources;
            throw new InputException(error switch
            {
                DataException cell => $"{data.File.Name}, line {lines[cell.Row]}, column '{sources[cell.Column]}': {cell.Problem}.",
                { ParamName: "prior" or "null" or "covariates" } when isFitting => $"--{error.ParamName}: {problem}",
                { ParamName: "likelihood" } => $"{data.File.Name}: {problem}",
                { ParamName: "prior" or "start" or "measure" or "data" } => $"{data.File.Name}: the model does not suit these rows: {problem}",
                _ => $"--{option} {Cell.Shorten(string.Join(",", sources.Select(source => source.ToString()).Distinct()))}: {problem}",
            });
        }
    }

    private static string OptionOf(DataFile data, string? argument) => argument switch
    {
        "weights" => "weight",
        "values" => ExtraColumns.NumericOption,
        "df" when data.Extras.ErrorDf.Length > 0 => ExtraColumns.ErrorDfOption,
        _ => Array.Find(data.Family.Knowns, known => known.Argument == argument)?.Option ?? "x",
    };
}
