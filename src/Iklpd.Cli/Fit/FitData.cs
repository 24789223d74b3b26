using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The columns of a file that a fit uses, without the rows that say nothing.</summary>
/// <param name="Lines">The line of the file on which each row stands.</param>
/// <param name="SkippedLines">Those of the rows left out.</param>
internal sealed record FitData(Source[] X, Source[] Known, Source? Weight, int[] Lines, int[] SkippedLines)
{
    public static FitData Read(FitRequest request, CancellationToken token)
    {
        using var file = CsvFile.Open(request.File);
        int[] x = [.. request.X.Select(name => file.Find("--x", name))];
        if (x.Distinct().Count() < x.Length)
            throw new InputException($"--x names a column twice: {string.Join(",", request.X)}.");
        int[] known = [.. request.Known.Select(entry => FindKnown(file, request.Family, entry))];
        int weight = request.Weight is null ? -1 : file.Find("--weight", request.Weight);
        int[] used = [.. x.Concat(known).Append(weight).Where(column => column >= 0).Distinct()];

        // An infinite standard error, like a missing value, says nothing about the row's parameter.
        bool[] mayBeInfinite = [.. used.Select(c => request.Family == Family.Normal && !x.Contains(c) && c != weight)];
        NumberTable table = file.ReadNumbers(used, mayBeInfinite, token);
        if (table.Lines.Length == 0)
        {
            string cause = table.SkippedLines.Length == 0 ? "there are no rows below the header" : "every row has a missing value";
            throw new InputException($"{request.File}: no usable rows: {cause}.");
        }

        Source Column(int column) => new(file.Header[column], table.Columns[Array.IndexOf(used, column)]);
        Source Constant(string entry) => new(entry, null, Cell.TryNumber(entry, out double number) ? number : double.NaN);
        return new FitData(
            [.. x.Select(Column)],
            [.. known.Select((column, k) => column >= 0 ? Column(column) : Constant(request.Known[k]))],
            weight >= 0 ? Column(weight) : null,
            table.Lines,
            table.SkippedLines);
    }

    /// <summary>The library checks the values; this puts its complaints in the terms of the file and the options.</summary>
    public Likelihood ToLikelihood(FitRequest request)
    {
        try
        {
            Likelihood rows = request.Family.Create([.. X.Select(source => source.Values!)], Known);
            return Weight is null ? rows : rows.WithWeights(Weight.Values!);
        }
        catch (ArgumentException error)
        {
            (string option, Source[] sources) =
                error.ParamName == request.Family.Argument ? (request.Family.Option, Known)
                : error.ParamName == "weights" ? ("--weight", [Weight!])
                : ("--x", X);
            throw new InputException(error is DataException cell
                ? $"{request.File}, line {Lines[cell.Row]}, column '{sources[cell.Column].Name}': {cell.Problem}."
                : $"{option} {string.Join(",", sources.Select(source => source.Name).Distinct())}: {error.Message.Split(" (Parameter")[0]}");
        }
    }

    // A column wins over a number of the same spelling. −1 stands for a number.
    private static int FindKnown(CsvFile file, Family family, string entry)
    {
        bool isNumber = Cell.TryNumber(entry, out _);
        if (family == Family.LocationScale)
            return isNumber ? -1 : throw new InputException($"{family.Option} must be a number, but is '{entry}'.");
        return isNumber && (entry == family.Default || !file.Header.Contains(entry)) ? -1 : file.Find(family.Option, entry);
    }
}
