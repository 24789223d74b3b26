using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>The options that say how a file is written. A model remembers --na, --no-header and --decimal.</summary>
internal static class FileArguments
{
    private const string Delimiters = "comma|semicolon|tab|bar|space",
        Marks = "point|comma";

    public static Option[] Options =>
        [
            Text("--delimiter", Delimiters, "Between cells. Default: detected."),
            Text("--decimal", Marks, "The decimal mark. Default: detected."),
            new Option<string[]>("--na")
            {
                HelpName = "TEXT",
                Description = "Another way of writing a missing value, such as -999. It may be repeated.",
            },
            Text("--encoding", "NAME", "Such as windows-1250. Default: UTF-8 or UTF-16, else Windows-1252."),
            Text("--sheet", "NAME", "Of a workbook. Default: the one with the columns."),
            Text("--member", "NAME", "The file to take from a zip archive. Default: its only table."),
            Text("--header-line", "N", "Default: the first line with the columns' names."),
            Flag("--no-header", "There is no header. The columns are V1, V2 and so on."),
        ];

    public static ReadOptions Parse(ParseResult parsed, Fit? model, Func<string[], string[]> wanted)
    {
        char? Sign(string option, string names, string signs) =>
            parsed.Text(option) switch
            {
                null => null,
                [var sign] when signs.Contains(sign) => sign,
                var word when names.Split('|').IndexOf(word == "\\t" ? "tab" : word) is >= 0 and int place => signs[
                    place
                ],
                var word => throw new InputException($"--{option} must be one of {names}, but is '{word}'."),
            };
        int? line = parsed.Given("header-line") is Option<string> asked ? parsed.Whole(asked, 1, 1000) : null;
        if (line is not null && parsed.Has("no-header"))
            throw new InputException("Give --header-line or --no-header, not both.");
        return new(wanted)
        {
            Delimiter = Sign("delimiter", Delimiters, ",;\t| "),
            Decimal = Sign("decimal", Marks, ".,"),
            EarlierDecimal = model?.Sources("decimal") is [{ Name: ['.' or ','] earlier }] ? earlier[0] : null,
            Encoding = parsed.Text("encoding"),
            Sheet = parsed.Text("sheet"),
            Member = parsed.Text("member"),
            HeaderLine = line,
            NoHeader = parsed.Has("no-header"),
            MayLackHeader = line is null && model?.Sources("no-header").Length > 0,
            Missing = new([
                .. (model?.Sources("na") ?? [])
                    .Select(source => $"{source}")
                    .Union((parsed.GetValue<string[]>("--na") ?? []).Select(text => text.Trim())),
            ]),
        };
    }
}
