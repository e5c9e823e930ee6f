"""The two pages of the design dialog: what is tested, and what is drawn."""

from __future__ import annotations

from functools import partial

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QCheckBox, QColorDialog, QComboBox, QFormLayout, QLineEdit, QSpinBox, QWidget

from neura_desktop.gui.models.planning import Planning
from neura_desktop.gui.widgets.basic import button, column, fill, label, row, tooltip
from neura_desktop.gui.widgets.check_list import CheckList
from neura_desktop.statistics.design import Factor
from neura_desktop.statistics.headings import plural
from neura_desktop.statistics.plan import COLUMN_WIDTHS_MM, MOST_FACTORS, WIDTH_RANGE_MM
from neura_desktop.wording import heading

_WHAT_PRIMARY_IS = (
    "Choose them before you look at the results. Their p values are adjusted together, and all other "
    "measures are marked as exploratory."
)
_WHAT_CHANGES_ARE = "The report says how many animals another experiment needs to find such changes."


class _FactorRow(QWidget):
    def __init__(self, planning: Planning) -> None:
        super().__init__()
        self._planning, self._factor = planning, Factor("", ())
        self.title, self.pairing, self.reference = label(wrap=False), QComboBox(), QComboBox()
        self.pairing.setAccessibleName("Pairing")
        self.reference.setAccessibleName("Reference")
        fill(self, row(self.title, None, self.pairing, label("against", wrap=False), self.reference), 0)
        self.pairing.activated.connect(self._pair)
        self.reference.activated.connect(
            lambda at: planning.set_reference(self._factor.levels, self._factor.levels[at])
        )

    def show_factor(self, factor: Factor, unit: str) -> None:
        self._factor = factor
        self.title.setText(factor.name)
        _offer(self.pairing, [f"different {plural(unit)}", f"the same {plural(unit)}"], int(factor.is_paired))
        _offer(self.reference, list(factor.levels), 0)

    def _pair(self, at: int) -> None:
        is_column = self._factor.name in self._planning.factors  # and not several that were joined
        for name in [self._factor.name] if is_column else list(self._planning.factors):
            self._planning.set_paired(name, bool(at))


class DesignPage(QWidget):
    def __init__(self, planning: Planning) -> None:
        super().__init__()
        self._planning = planning
        self.unit, self.factors, self.primary = (
            QComboBox(),
            CheckList("Factors"),
            CheckList("Primary measures"),
        )
        self.factor_rows = [_FactorRow(planning) for _ in range(MOST_FACTORS)]
        self.against_reference = QCheckBox("Only compare with the reference")
        self.changes = QLineEdit(", ".join(f"{each:g}" for each in planning.plan.changes_percent))
        self.factors.setMaximumHeight(110)
        self.primary.setToolTip(tooltip(_WHAT_PRIMARY_IS))
        self.changes.setToolTip(tooltip(_WHAT_CHANGES_ARE))
        above, below = QFormLayout(), QFormLayout()
        above.addRow("Unit of analysis", self.unit)
        below.addRow("Sample sizes for changes of (%)", self.changes)
        layout = column(above, label("Factors", "heading"), self.factors, *self.factor_rows)
        layout.addLayout(
            column(self.against_reference, label("Primary measures", "heading"), self.primary, below)
        )
        fill(self, layout)
        self.unit.activated.connect(lambda at: self._choose_unit(planning.columns[at]))
        self.factors.edited.connect(lambda names: planning.change(factors=names))
        self.primary.edited.connect(lambda names: planning.change(primary=names))
        self.against_reference.clicked.connect(lambda on: planning.change(only_against_reference=on))
        self.changes.editingFinished.connect(
            lambda: planning.change(
                changes_percent=self.changes.text().replace(",", " ").replace("%", "").split()
            )
        )

    def refresh(self) -> None:
        planning, design = self._planning, self._planning.design
        unit = design.roles.unit if design else planning.plan.unit
        _offer(self.unit, planning.columns, planning.columns.index(unit) if unit in planning.columns else -1)
        self.factors.show_entries({name: name for name in planning.columns if name != unit}, planning.factors)
        for at, each in enumerate(self.factor_rows):
            each.setVisible(bool(design and at < len(design.factors)))
            if design and at < len(design.factors):
                each.show_factor(design.factors[at], design.unit_noun)
        self.against_reference.setChecked(planning.plan.only_against_reference)
        self.against_reference.setVisible(
            bool(design and any(len(each.levels) > 2 for each in design.factors))
        )
        names = [*(measure.name for measure in planning.measures), *planning.curves]
        self.primary.show_entries({name: heading(name) for name in names}, planning.primary)

    def _choose_unit(self, name: str) -> None:
        self._planning.change(
            unit=name, factors=[each for each in self._planning.plan.factors if each != name]
        )


class FigurePage(QWidget):
    def __init__(self, planning: Planning) -> None:
        super().__init__()
        self._planning = planning
        self.measures, self.groups = (CheckList(name, can_reorder=True) for name in ("Panels", "Groups"))
        self.clusters, self.p_values = QComboBox(), QCheckBox("Show adjusted p values")
        self.width_mm = QSpinBox(suffix=" mm", minimum=int(WIDTH_RANGE_MM[0]), maximum=int(WIDTH_RANGE_MM[1]))
        self.width_mm.setKeyboardTracking(False)
        self.colour = button("Colour…", self._choose_colour, tip="Of the group that is selected.")
        self.columns = {
            name: button(f"{name.title()} column", partial(self.width_mm.setValue, int(width)))
            for name, width in COLUMN_WIDTHS_MM.items()
        }
        self.moves = {
            own: [button(text, partial(own.move_current, step)) for text, step in (("Up", -1), ("Down", 1))]
            for own in (self.measures, self.groups)
        }
        self._form = QFormLayout()
        self._form.addRow("Side by side", self.clusters)
        self._form.addRow("Width", row(self.width_mm, *self.columns.values()))
        fill(
            self,
            column(
                *(row(label("Panels", "heading"), None, *self.moves[self.measures]), self.measures),
                *(row(label("Groups", "heading"), None, self.colour, *self.moves[self.groups]), self.groups),
                *(self._form, self.p_values),
            ),
        )
        self.measures.edited.connect(lambda names: planning.change(figure_measures=names))
        self.groups.edited.connect(lambda names: planning.change(figure_groups=names))
        self.groups.itemDoubleClicked.connect(lambda _: self._choose_colour())
        self.groups.currentRowChanged.connect(lambda at: self.colour.setEnabled(at >= 0))
        self.clusters.activated.connect(planning.cluster_by)
        self.p_values.clicked.connect(lambda on: planning.change(figure_p_values=on))
        self.width_mm.setValue(round(planning.plan.figure_width_mm))
        self.width_mm.valueChanged.connect(lambda width: planning.change(figure_width_mm=width))

    def refresh(self) -> None:
        planning, shown = self._planning, self._planning.shown
        titles = {measure.name: heading(measure.name) for measure in planning.measures}
        usual = [name for name in titles if name in planning.primary] or list(titles)[:1]
        self.measures.show_entries(titles, planning.plan.figure_measures or usual)
        colours = planning.colours
        self.groups.show_entries({name: name for name in colours}, [slot.group for slot in shown], colours)
        self.colour.setEnabled(self.groups.current_key is not None)
        factors = planning.design.factors if planning.design else ()
        outer = shown[0].cluster.partition(", ")[0] if shown else ""
        at = next((at for at, factor in enumerate(factors) if outer in factor.levels), -1)
        _offer(self.clusters, [f"the groups of one {factor.name}" for factor in factors], at)
        self._form.setRowVisible(self.clusters, len(factors) > 1)
        self.p_values.setChecked(planning.plan.figure_p_values)

    def _choose_colour(self) -> None:
        if group := self.groups.current_key:
            colour = QColorDialog.getColor(QColor(self._planning.colours[group]), self, "The group’s colour")
            if colour.isValid():
                self._planning.change(colours={**self._planning.plan.colours, group: colour.name()})


def _offer(box: QComboBox, entries: list[str], current: int) -> None:
    if [box.itemText(at) for at in range(box.count())] != entries:
        box.clear()
        box.addItems(entries)
    box.setCurrentIndex(current)
