using System.CommandLine;

namespace Iklpd.Cli;

/// <summary>Options as text, read here so that every locale and every complaint is the same.</summary>
internal static class Arguments
{
    public static Option<string> Text(string name, string value, string description) =>
        new(name) { HelpName = value, Description = description };

    public static Option<bool> Flag(string name, string description) =>
        new(name) { Description = description, Arity = ArgumentArity.Zero };

    public static Option<string> Threads() =>
        Text("--threads", "N", "It never changes the result. Default: one per processor.");

    public static Option<string> Plot() =>
        Text("--plot", "FILE.png|svg", "Draws the data with the fit, the prior, the shrinkage, and the calibration.");

    public static Option<string> FamilyName() =>
        new("--family")
        {
            HelpName = "NAME",
            Description = $"The distribution of a row given its parameter: {Cli.Family.Names}.",
            Required = true,
        };

    public static Family Family(this ParseResult parsed, Option<string> option) =>
        Cli.Family.Named(parsed.GetRequiredValue(option))
        ?? throw new InputException($"--family '{parsed.GetValue(option)}' is not one of {Cli.Family.Names}.");

    public static Command Command(
        string name,
        string description,
        Argument[] arguments,
        Option[] options,
        Func<ParseResult, int> run
    )
    {
        var command = new Command(name, description);
        Array.ForEach(arguments, command.Arguments.Add);
        Array.ForEach(options, command.Options.Add);
        command.SetAction(run);
        return command;
    }

    public static string[]? List(this ParseResult parsed, Option<string> option) =>
        parsed.GetValue(option)?.Split(',', StringSplitOptions.TrimEntries) switch
        {
            { } entries when entries.Contains("") => throw new InputException(
                $"{option.Name} '{parsed.GetValue(option)}' has an empty entry."
            ),
            var entries => entries,
        };

    /// <summary>The option of this name without dashes, if the command has it and it was given.</summary>
    public static Option? Given(this ParseResult parsed, string name) =>
        parsed
            .CommandResult.Children.OfType<System.CommandLine.Parsing.OptionResult>()
            .FirstOrDefault(result => !result.Implicit && result.Option.Name.AsSpan(2).SequenceEqual(name))
            ?.Option;

    public static bool Has(this ParseResult parsed, string name) => parsed.Given(name) is not null;

    public static string? Text(this ParseResult parsed, string name) =>
        parsed.Given(name) is Option<string> option ? parsed.GetValue(option) : null;

    public static double? Number(
        this ParseResult parsed,
        Option<string> option,
        string what,
        Func<double, bool> isValid
    ) => parsed.GetValue(option) is { } text ? Number(option, text, what, isValid) : null;

    public static double Number(Option option, string text, string what, Func<double, bool> isValid) =>
        NumberFormat.Plain.TryParse(text, out double value) && double.IsFinite(value) && isValid(value)
            ? value
            : throw new InputException($"{option.Name} must be {what}, but is '{text}'.");

    public static int? Whole(this ParseResult parsed, Option<string> option, int least, int most) =>
        (int?)
            parsed.Number(option, $"a whole number from {least} to {most}", value =>
                double.IsInteger(value) && least <= value && value <= most
            );

    public static int ThreadCount(this ParseResult parsed, Option<string> option, Team? team = null) =>
        parsed.Whole(option, 1, 1024) ?? (team ?? Team.Alone).Threads;
}
