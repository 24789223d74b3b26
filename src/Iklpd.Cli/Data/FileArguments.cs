using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>The options that say how a file is written.</summary>
internal sealed class FileArguments
{
    /// <summary>Those that a model remembers, by their names in its file.</summary>
    public const string MissingOption = "na",
        NoHeaderOption = "no-header",
        DecimalOption = "decimal";

    private readonly Option<string> delimiter = Text(
        "--delimiter",
        "comma|semicolon|tab|bar|space",
        "Between cells. Default: detected."
    );
    private readonly Option<string> mark = Text(
        $"--{DecimalOption}",
        "point|comma",
        "The decimal mark. Default: detected."
    );
    private readonly Option<string[]> missing = new($"--{MissingOption}")
    {
        HelpName = "TEXT",
        Description = "Another way of writing a missing value, such as -999. It may be repeated.",
    };
    private readonly Option<string> encoding = Text(
        "--encoding",
        "NAME",
        "Such as windows-1250. Default: UTF-8 or UTF-16, else Windows-1252."
    );
    private readonly Option<string> sheet = Text(
        "--sheet",
        "NAME",
        "Of a workbook. Default: the one with the columns."
    );
    private readonly Option<string> member = Text(
        "--member",
        "NAME",
        "The file to take from a zip archive. Default: its only table."
    );
    private readonly Option<string> headerLine = Text(
        "--header-line",
        "N",
        "Default: the first line with the columns' names."
    );
    private readonly Option<bool> noHeader = new($"--{NoHeaderOption}")
    {
        Description = "There is no header. The columns are V1, V2 and so on.",
    };

    public Option[] Options => [delimiter, mark, missing, encoding, sheet, member, headerLine, noHeader];

    public ReadOptions Parse(ParseResult parsed, Fit? model, Func<string[], string[]> wanted)
    {
        char? Sign(Option<string> option, string signs) =>
            parsed.GetValue(option) switch
            {
                null => null,
                [var sign] when signs.Contains(sign) => sign,
                var word
                    when Array.IndexOf(option.HelpName!.Split('|'), word == "\\t" ? "tab" : word)
                        is >= 0
                            and int place => signs[place],
                var word => throw new InputException(
                    $"{option.Name} must be one of {option.HelpName}, but is '{word}'."
                ),
            };
        int? line = parsed.Whole(headerLine, 1, 1000);
        if (line is not null && parsed.GetValue(noHeader))
            throw new InputException($"Give {headerLine.Name} or {noHeader.Name}, not both.");
        return new(wanted)
        {
            Delimiter = Sign(delimiter, ",;\t| "),
            Decimal = Sign(mark, ".,"),
            EarlierDecimal = model?.Sources(DecimalOption) is [{ Name: ['.' or ','] earlier }] ? earlier[0] : null,
            Encoding = parsed.GetValue(encoding),
            Sheet = parsed.GetValue(sheet),
            Member = parsed.GetValue(member),
            HeaderLine = line,
            NoHeader = parsed.GetValue(noHeader),
            MayLackHeader = line is null && model?.Sources(NoHeaderOption).Length > 0,
            Missing = new([
                .. (model?.Sources(MissingOption) ?? [])
                    .Select(source => source.ToString())
                    .Union((parsed.GetValue(missing) ?? []).Select(text => text.Trim())),
            ]),
        };
    }
}
