using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>A table of answers for each of this process's files.</summary>
internal sealed class AnswerFiles(DataFiles files, string[] names)
{
    private readonly AnswerFile[] all = [.. files.Own.Select(file => new AnswerFile(file, names))];

    /// <summary>The rows that all processes have written.</summary>
    public long RowCount { get; private set; }

    /// <summary>From the table of all this process's rows.</summary>
    public static BlockAnswers From(AnswerTable whole) => (_, earlier) => (whole, earlier);

    /// <summary>Block by block, once the rows are ranked.</summary>
    /// <param name="before">
    /// The number of rows in earlier processes, so that a row's draws do not depend on which has it.
    /// </param>
    public static BlockAnswers From(Tabulator ranked, long before) =>
        (rows, earlier) => (rows.Explained(() => ranked.Table(rows.AsBlock(), (int)before + earlier)), 0);

    /// <summary>False if the reader of standard output went away before the end.</summary>
    public bool Write(BlockAnswers answer, OutputFile[] targets, StatusLine status)
    {
        bool isWhole = files.Team.Together(() =>
        {
            for (int f = 0, earlier = 0; f < all.Length; earlier += (int)all[f++].RowCount)
            {
                if (!all[f].Write(answer, targets[f], earlier, files.Threads, status))
                    return false;
            }
            return true;
        });
        RowCount = (long)files.Team.Sum(all.Sum(file => file.RowCount));
        return files.Team.Sum(isWhole ? 0 : 1) == 0;
    }

    public void Warn(Terminal terminal) => files.Tell(terminal, own => Array.ForEach(all, file => file.Warn(own)));
}
