//! The part of the graphics state that says where the next glyph goes (ISO 32000-1, 8.4 and 9.3).

use std::rc::Rc;

use super::fonts::Font;

#[derive(Clone, Copy)]
pub(super) struct Matrix(pub [f64; 6]);

#[derive(Clone)]
pub(super) struct State {
    transform: Matrix,
    text_matrix: Matrix,
    line_matrix: Matrix,
    pub font: Option<Rc<Font>>,
    pub size: f64,
    pub char_spacing: f64,
    pub word_spacing: f64,
    stretch: f64,
    leading: f64,
    rise: f64,
}

impl Default for State {
    fn default() -> Self {
        Self {
            transform: Matrix::shift(0.0, 0.0),
            text_matrix: Matrix::shift(0.0, 0.0),
            line_matrix: Matrix::shift(0.0, 0.0),
            font: None,
            size: 0.0,
            char_spacing: 0.0,
            word_spacing: 0.0,
            stretch: 1.0,
            leading: 0.0,
            rise: 0.0,
        }
    }
}

impl State {
    pub fn apply(&mut self, operator: &[u8], numbers: [f64; 6]) {
        let [first, second, ..] = numbers;
        match operator {
            b"cm" => self.transform = Matrix(numbers).then(self.transform),
            b"BT" => self.start_line(Matrix::shift(0.0, 0.0)),
            b"Tm" => self.start_line(Matrix(numbers)),
            b"Td" => self.move_line(first, second),
            b"TD" => {
                self.leading = -second;
                self.move_line(first, second);
            }
            b"T*" | b"'" => self.move_line(0.0, -self.leading),
            b"\"" => {
                self.word_spacing = first;
                self.char_spacing = second;
                self.move_line(0.0, -self.leading);
            }
            b"Tf" => self.size = second,
            b"Tc" => self.char_spacing = first,
            b"Tw" => self.word_spacing = first,
            b"Tz" => self.stretch = first / 100.0,
            b"TL" => self.leading = first,
            b"Ts" => self.rise = first,
            _ => {}
        }
    }

    fn start_line(&mut self, matrix: Matrix) {
        self.line_matrix = matrix;
        self.text_matrix = matrix;
    }

    fn move_line(&mut self, x: f64, y: f64) {
        self.start_line(Matrix::shift(x, y).then(self.line_matrix));
    }

    pub fn advance(&mut self, distance: f64) {
        self.text_matrix = Matrix::shift(distance * self.stretch, 0.0).then(self.text_matrix);
    }

    /// What an image covers of the page, since it is drawn in the unit square.
    pub fn unit_area(&self) -> f64 {
        let [a, b, c, d, ..] = self.transform.0;
        (a * d - b * c).abs()
    }

    /// From the next glyph's space to the page's.
    pub fn pen(&self) -> Matrix {
        Matrix::shift(0.0, self.rise).then(self.text_matrix).then(self.transform)
    }
}

impl Matrix {
    fn shift(x: f64, y: f64) -> Self {
        Self([1.0, 0.0, 0.0, 1.0, x, y])
    }

    fn then(self, Self([a, b, c, d, e, f]): Self) -> Self {
        let [p, q, r, s, x, y] = self.0;
        Self([
            p * a + q * c,
            p * b + q * d,
            r * a + s * c,
            r * b + s * d,
            x * a + y * c + e,
            x * b + y * d + f,
        ])
    }
}
