namespace Iklpd.Cli;

internal enum Formula
{
    None,
    Calculated,

    /// <summary>
    /// Its value is 0, in a workbook that asks to be recalculated. Libraries that cannot calculate write them so.
    /// </summary>
    Placeholder,
    WithoutValue,
}

/// <param name="Row">From 1.</param>
/// <param name="Column">From 0.</param>
/// <param name="Shown">What the sheet shows, with no digit lost.</param>
/// <param name="Number">Null for text, and for a date or a time.</param>
internal readonly record struct SheetCell(
    int Row,
    int Column,
    string Shown,
    double? Number = null,
    Formula Formula = Formula.None
);

internal interface IWorkbook : IDisposable
{
    string[] SheetNames { get; }

    /// <summary>Row after row. One sheet at a time.</summary>
    IEnumerable<SheetCell> Cells(int sheet);
}
