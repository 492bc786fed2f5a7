// What other scripts put on a page of the book, for the type check of _static/.
declare var MathJax: any;
declare var DOCUMENTATION_OPTIONS: { pagename: string };
declare var Stemmer: new () => { stemWord(word: string): string };
declare var stopwords: string[];

// From tools/book_hooks/search.py. A text is prose and TeX by turns.
declare var BOOK_PAGES: {
  url: string;
  title: string[];
  weight: number;
  sections: { anchor: string; title: string[]; text: string[][] }[];
}[];
