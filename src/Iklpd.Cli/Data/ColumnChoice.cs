using System.CommandLine;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The columns that a command line asks for, or else its model. Options are named without dashes.</summary>
internal sealed class ColumnChoice
{
    private readonly ParseResult parsed;
    private readonly Fit? model;
    private readonly Family family;

    /// <summary>The option of the x columns, and then one for each quantity that the family must be told.</summary>
    private readonly string[] own;

    public ColumnChoice(ParseResult parsed, Family named, Fit? model)
    {
        (this.parsed, this.model) = (parsed, model);
        string[] errorOptions = named.Knowns.Contains(Known.Se) ? ["se", .. Columns.ErrorSubstitutes, "cov"] : [];
        string? errors = Array.FindAll(errorOptions, parsed.Has) switch
        {
            [] => Array.Find(errorOptions, IsKnown),
            [var only] => only,
            [var first, var second, ..] => throw new InputException($"Give --{first} or --{second}, not both."),
        };
        family =
            named != Family.Normal ? named
            : errors == "cov" ? Family.Correlated
            : parsed.Has("selected") ? Family.Selected
            : parsed.Has("one-sided") ? Family.OneSided
            : named;
        own =
        [
            family.XOption,
            .. family.Knowns.Select(known =>
                known == Known.Se && errors is not (null or "cov") ? errors : known.Option
            ),
        ];
        string[] others =
        [
            "x",
            "left",
            .. Columns.ErrorSubstitutes,
            .. Family.ByKnown.Select(known => known.Key.Option),
            .. Unsuited(),
        ];
        string? stray = others.Except(own).FirstOrDefault(parsed.Has);
        Refuse(
            stray is not null,
            $"--{stray} does not apply to the {family.Name} family{(errors == "cov" ? " with --cov" : "")}"
        );
        Refuse(
            !IsKnown(own[0]) && family.Kind != Kind.Matrix,
            $"--{own[0]} is required{(model is null ? "" : ", as the model does not name its columns")}"
        );
        Refuse(
            errorOptions is not [] && errors is null && model is null,
            "Give the standard errors with --se: their column, or --se 1 for z-scores. --t, --p or --ci will also do"
        );
        Refuse(parsed.Has("ci-level") && errors != "ci", "--ci-level applies only with --ci");
        Refuse(parsed.Has("log") && parsed.Has("no-log"), "Give --log or --no-log, not both");
        Refuse(IsKnown("group") && IsKnown("se-df"), "--group does not apply with --se-df");
        Refuse(
            model is not null && IsKnown("se-df") != model is ShrinkFit { VariancePriors.Length: > 0 },
            IsKnown("se-df") ? "--se-df needs a model from iklpd shrink --se-df" : "This model needs --se-df"
        );
    }

    /// <summary>The names that tell a header from a title.</summary>
    public string[] Wanted(string[] header) => [.. own.SelectMany(option => Names(option, header))];

    /// <summary>Null in a process without files, which takes part in the exchanges all the same.</summary>
    public Columns? In(Table[] files, Team team, bool needsWeights)
    {
        string[] header = files is [var file, ..] ? file.Header : [];
        string[] x = IsKnown(own[0]) ? Names(own[0], header) : AllColumns(files, team);
        OrderedDictionary<string, Source[]> sources = new() { [own[0]] = Source.Columns(x) };
        void Add(string option, Source[] entries, params int[] counts)
        {
            Refuse(
                counts is not [] && entries is not [] && !counts.Contains(entries.Length),
                $"--{option} has {entries.Length} entries, but needs {counts.LastOrDefault()}"
                    + (option == "ci" ? ": LOWER,UPPER for each column of --x" : "")
            );

            string? both = parsed
                .Text(option)
                ?.Split(',')
                .FirstOrDefault(piece =>
                    MayBeNumber(option) && Cell.IsNumber(piece) && files.Any(any => any.Header.Has(piece))
                );
            Refuse(
                both is not null,
                $"--{option} {both} is a number and a column; give {ColumnList.Prefix}{both} or {both}e0"
            );
            if (entries is not [])
                sources[option] = entries;
        }
        Dictionary<string, string[]> covariates = Covariates(files, x, team);
        if (files is [])
            return null;
        Refuse(
            x.Length > 1 && !family.IsMultivariate,
            $"--{own[0]} names {x.Length} columns, but the {family.Name} family takes one"
        );
        foreach ((Known known, string option) in family.Knowns.Zip(own[1..]))
        {
            int count =
                option == "cov" ? x.Length * (x.Length + 1) / 2
                : option == "ci" ? 2 * x.Length
                : x.Length;
            // A default would be a guess at how a model that names no columns was fitted.
            Source[] entries =
                IsKnown(option) ? Entries(option, header)
                : known.Default is { } value && model is null ? [new(value)]
                : throw new InputException($"The {family.Name} family needs --{option}.");
            Refuse(
                option is "min-variance" or "selected" or "one-sided" && entries[^1].Name is not null,
                $"--{option} must be a number, but is '{entries[^1]}'"
            );
            Add(
                option,
                entries is [var one] && option == known.Option && count == x.Length ? [.. x.Select(_ => one)] : entries,
                count
            );
        }
        if (own.Contains("ci"))
            Add(
                "ci-level",
                [
                    new(
                        parsed.Given("ci-level") is Option<string> level
                            ? parsed.Number(level, "between 0 and 1, such as 0.95", value => value is > 0 and < 1)!
                        : model?.Sources("ci-level") is [{ Value: > 0 and < 1 and var stored }] ? stored
                        : 0.95
                    ),
                ]
            );
        if (needsWeights || parsed.Has("weight") || Names("weight", header).All(header.Has))
            Add("weight", Entries("weight", header), 1);
        Add("se-df", Entries("se-df", header), 1, x.Length);
        Add("group", Entries("group", header), 1);
        foreach (string option in AnswerArguments.ThresholdColumns(parsed))
            Add(option, Entries(option, header), 1);
        foreach ((string option, string[] names) in covariates)
            Add(option, Source.Columns(names));
        return new(family, sources, IsKnown("log") && !parsed.Has("no-log"));
    }

    private static void Refuse(bool isWrong, string problem)
    {
        if (isWrong)
            throw new InputException($"{problem}.");
    }

    private static bool MayBeNumber(string option) =>
        option == "se-df" || Family.ByKnown.Any(known => known.Key.Option == option);

    private string[] Unsuited() =>
        [
            family == Family.Normal ? "" : "se-df",
            family.Kind == Kind.Location ? "" : "log",
            family.Kind == Kind.Interval ? "group" : "",
        ];

    private bool IsKnown(string option) => parsed.Has(option) || model?.Sources(option).Length > 0;

    private Source[] Entries(string option, string[] header) =>
        parsed.Text(option) is not { } typed ? [.. model?.Sources(option) ?? []]
        : typed.Split(',').Any(string.IsNullOrWhiteSpace)
            ? throw new InputException($"--{option} '{typed}' has an empty entry.")
        : ColumnList.In(header, typed, MayBeNumber(option));

    private string[] Names(string option, string[] header) =>
        [.. Entries(option, header).Select(entry => entry.Name).OfType<string>()];

    // The columns of the very first file. Another's further column would be a component that the matrix lacks.
    private string[] AllColumns(Table[] files, Team team)
    {
        string[] left = ["", .. Names("weight", files.FirstOrDefault()?.Header ?? [])];
        string[] Of(Table file) => Array.FindAll(file.Header, name => !left.Has(name));
        string[] names = team.Gather(team.IsFirst ? Of(files[0]) : []);
        Refuse(names is [], "There are no columns for the matrix");
        foreach (Table file in files)
        {
            if (Array.Find(Of(file), name => !names.Has(name)) is { } further)
                throw new InputException(
                    $"{file.Name}: the first file has no column '{further}'; name the columns of the matrix with --x."
                );
        }
        return names;
    }

    // Each is under covariates or categorical, by what it holds. A regression's are listed again by their part.
    private Dictionary<string, string[]> Covariates(Table[] files, string[] x, Team team)
    {
        Dictionary<string, string[]> lists = (
            (string[])["covariates", "categorical", "slopes", "fixed", "offset"]
        ).ToDictionary(
            option => option,
            option =>
                files is [var file, ..]
                    ? Names(option, file.Header)
                        .Select(name => model is null ? file.Header[file.Find($"--{option}", name)] : name)
                        .Distinct()
                        .ToArray()
                    : []
        );
        if (model is not null)
            return lists;
        string[] categories = lists["categorical"],
            terms = [.. lists["slopes"], .. lists["fixed"], .. lists["offset"]],
            open = [.. lists["covariates"].Union(terms).Except(categories)];
        static void RefuseAny(IEnumerable<string> names, string problem) =>
            Refuse(names.Any(), $"'{names.FirstOrDefault()}' {problem}");
        Refuse(terms is not [] && x.Length > 1, "--slopes, --fixed and --offset take one column of --x");
        Refuse(lists["offset"].Length > 1, "--offset takes one column");
        RefuseAny(
            lists["slopes"].Intersect(lists["fixed"]),
            "is in both --slopes and --fixed; a mixed slope already has a mean"
        );
        RefuseAny(open.Concat(categories).Where(x.Has), "is a column of --x, and so cannot be a covariate");
        if (parsed.CommandResult.Command.Name == "fit")
            RefuseAny(categories.Except(terms), "of --categorical is in neither --slopes nor --fixed");
        lists["covariates"] = Census.Numeric(files, open, team);
        lists["categorical"] = [.. open.Except(lists["covariates"]), .. categories];
        return lists;
    }
}
