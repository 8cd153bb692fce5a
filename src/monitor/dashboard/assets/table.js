import { count, element } from "./formats.js";

export const MAX_ROWS = 100;

/**
 * A column has a `title` and gets its `value` from a row. With `format` it is a number, and with `mark` it may
 * have a badge. `order` makes it sortable, first in that direction.
 */
export class Table {
  #columns;
  #onSort;
  #headings;
  #body = element("tbody", {});
  #note = element("p", { class: "note" });
  #scroller;
  #rows = [];
  sortedBy;
  #order;

  /** With `onSort` the server sorts, each column one way, because it sends only the first rows. */
  constructor(section, columns, firstSorted, onSort) {
    this.#columns = columns;
    this.#onSort = onSort;
    this.#headings = columns.map((column) => this.#heading(column));
    const table = element(
      "table",
      {},
      element("thead", {}, element("tr", {}, ...this.#headings)),
      this.#body,
    );
    const label = section.querySelector("h2").textContent;
    this.#scroller = element(
      "div",
      { class: "scroller", tabindex: 0, role: "region", "aria-label": label },
      table,
    );
    this.#scroller.hidden = true;
    section.append(this.#scroller, this.#note);
    this.#choose(columns.find(({ title }) => title === firstSorted));
  }

  /** `advice` is for when there are no rows. Its parts between backquotes are commands. */
  show(rows, advice, total = rows.length) {
    this.#rows = rows;
    this.#scroller.hidden = rows.length === 0;
    const note = rows.length === 0
      ? advice
      : total > MAX_ROWS
      ? `The first ${MAX_ROWS} of ${count(total)}.`
      : "";
    // Text that is replaced loses its selection, and a command is there to be copied.
    if (this.#note.textContent !== note.replaceAll("`", "")) {
      this.#note.replaceChildren(
        ...note.split("`").map((part, at) => at % 2 ? element("code", {}, part) : part),
      );
    }
    this.#fill();
  }

  #heading(column) {
    const attributes = { scope: "col", class: column.format ? "number" : "" };
    if (column.order === undefined) return element("th", attributes, column.title);
    const button = element("button", { type: "button" }, column.title);
    button.addEventListener("click", () => {
      this.#choose(column);
      if (this.#onSort) this.#onSort();
      else this.#fill();
    });
    return element("th", attributes, button);
  }

  #choose(column) {
    const isReversal = column === this.sortedBy && !this.#onSort;
    this.#order = isReversal ? (this.#order === "ascending" ? "descending" : "ascending") : column.order;
    this.sortedBy = column;
    for (const heading of this.#headings) heading.removeAttribute("aria-sort");
    this.#headings[this.#columns.indexOf(column)].setAttribute("aria-sort", this.#order);
  }

  #fill() {
    const value = (row) => this.sortedBy.value(row) ?? -1;
    const sign = this.#order === "ascending" ? 1 : -1;
    const compare = (a, b) => sign * (Number(value(a) > value(b)) - Number(value(a) < value(b)));
    const rows = this.#onSort ? this.#rows : this.#rows.toSorted(compare);
    this.#body.replaceChildren(
      ...rows.slice(0, MAX_ROWS).map((row) =>
        element("tr", {}, ...this.#columns.map((column) => cell(column, row)))
      ),
    );
  }
}

function cell({ value, format, mark }, row) {
  if (format) return element("td", { class: "number" }, value(row) === undefined ? "–" : format(value(row)));
  const text = value(row) ?? "";
  const badge = mark?.(row);
  const badges = badge ? [element("span", { class: `badge ${badge.tone}` }, badge.text)] : [];
  return element("td", {}, element("span", { class: "cell", title: text }, text), ...badges);
}
