using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>The options that say what a file holds. All commands have them.</summary>
internal sealed class DataArguments
{
    private const string Formats = "CSV and its kin, Excel or Parquet, compressed or not. - is standard input.";

    private readonly Option<string> threads = Threads();

    public Argument<string> File { get; } = new("FILE") { Description = $"A table: {Formats}" };

    /// <summary>In its place.</summary>
    public Argument<string[]> Files { get; } =
        new("FILE") { Description = $"Tables that make one data set: {Formats}", Arity = ArgumentArity.OneOrMore };

    public Option[] Options =>
        [
            Text(
                "--x",
                "COL[,COL...]",
                "The observations: one column per dimension. For a matrix, by default all columns."
            ),
            Text(
                "--left",
                "COL",
                "censored, in place of --x: the left end of (left, right]. It is open if empty or infinite."
            ),
            .. Family.ByKnown.Select(families =>
                Text(
                    $"--{families.Key.Option}",
                    families.Key.Usage,
                    $"{string.Join(", ", families)}: {families.Key.Help}"
                )
            ),
            new Option<string>("--t", "--z")
            {
                HelpName = "COLS",
                Description = "In place of --se: the t or z statistics of the estimates.",
            },
            Text("--p", "COLS", "In place of --se: two-sided p-values of z-tests, or of t-tests with --df or --se-df."),
            Text("--variance", "COLS", "In place of --se: its square."),
            Text("--ci", "LOWER,UPPER", "In place of --se: the ends of confidence intervals."),
            Text("--ci-level", "P", "The level of --ci. Default: 0.95."),
            Flag(
                "--log",
                "x is a ratio: takes the logarithm of x and of --ci. --se and the answers are on that scale."
            ),
            Flag("--no-log", "x is to be taken as it is, although it looks like a ratio."),
            Text("--weight", "COL", "Frequencies: a row of weight 2 counts as two rows."),
            .. FileArguments.Options,
            threads,
        ];

    /// <summary>Some of the options for covariates, groups and estimated errors, which not every command has.</summary>
    public static IEnumerable<Option> Extras(params string[] names) =>
        new[]
        {
            Text(
                "--covariates",
                "COLS",
                "Columns on which the prior may depend: numbers, or categories if they hold words."
            ),
            Text(
                "--slopes",
                "COLS",
                "normal, poisson, binomial: covariates whose coefficients are mixed, with the intercept."
            ),
            Text("--fixed", "COLS", "Covariates whose coefficients all rows share."),
            Text(
                "--offset",
                "COL",
                "Is added to the linear predictor as it is, such as the logarithm of a population."
            ),
            Text("--categorical", "COLS", "Covariates that are categories although they hold numbers."),
            Text(
                "--se-df",
                "COL|NUMBER",
                "normal: the standard errors are estimates with these degrees of freedom, and are pooled."
            ),
            Text("--group", "COL", "Rows with the same label share one parameter, wherever they stand."),
        }.Where(option => names.Contains(option.Name[2..]));

    /// <summary>Opens this process's share of some files. Each has the columns of the first, in any order.</summary>
    /// <param name="model">What the command line leaves out comes from it.</param>
    /// <param name="needsWeights">If false, the model's column of weights is read only where it is found.</param>
    public DataFiles Open(
        ParseResult parsed,
        string[] paths,
        Family family,
        Terminal terminal,
        Fit? model = null,
        bool needsWeights = true
    )
    {
        Team team = terminal.Team;
        var choice = new ColumnChoice(parsed, family, model);
        ReadOptions options = FileArguments.Parse(parsed, model, choice.Wanted);
        List<Table> tables = [];
        try
        {
            Columns? columns = choice.In(
                team.Together(() =>
                {
                    tables.AddRange(team.Share(paths).Select(path => Table.Open(path, options, terminal)));
                    return tables.ToArray();
                }),
                team,
                needsWeights
            );
            return new(
                [.. tables.Select(table => new DataFile(table, columns!, options, mayBeEmpty: paths.Length > 1))],
                paths.Length,
                parsed,
                parsed.ThreadCount(threads, team),
                team
            );
        }
        catch
        {
            tables.ForEach(table => table.Dispose());
            throw;
        }
    }
}
