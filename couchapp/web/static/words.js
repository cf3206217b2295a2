/* What the page says, in English, Spanish and Portuguese. {0} and {1} stand for values; | parts singular from plural. */
const LANGUAGES = ["en", "es", "pt"];

export const WORDS = {
  overview: ["Overview", "Resumen", "Visão geral"],
  search: ["Search", "Buscar", "Pesquisar"],
  try: ["Try a view", "Probar una vista", "Testar uma visão"],
  records: ["record|records", "registro|registros", "registro|registros"],
  views: ["view|views", "vista|vistas", "visão|visões"],
  rows: ["row|rows", "fila|filas", "linha|linhas"],
  groups: ["group|groups", "grupo|grupos", "grupo|grupos"],
  loading: ["Loading…", "Cargando…", "Carregando…"],
  indexing: ["Building the index…", "Construyendo el índice…", "Construindo o índice…"],
  unreachable: [
    "The server does not answer. Start couchapp serve again, then reload this page.",
    "El servidor no responde. Inicie de nuevo couchapp serve y recargue esta página.",
    "O servidor não responde. Inicie novamente couchapp serve e recarregue esta página."
  ],
  noRecords: [
    "This database has no records yet. Load some, then reload this page:",
    "Esta base de datos aún no tiene registros. Cárguelos y recargue esta página:",
    "Esta base de dados ainda não tem registros. Carregue-os e recarregue esta página:"
  ],
  noViews: [
    "It has no views yet, which are its indexes and reports. Add the ready-made ones:",
    "Aún no tiene vistas, que son sus índices e informes. Agregue las que vienen incluidas:",
    "Ainda não tem visões, que são seus índices e relatórios. Adicione as que vêm prontas:"
  ],
  yourFile: ["YOUR-EXPORT.iso", "SU-ARCHIVO.iso", "SEU-ARQUIVO.iso"],
  noSuchView: [
    "There is no such view. Choose one from the overview.",
    "Esa vista no existe. Elija una en el resumen.",
    "Essa visão não existe. Escolha uma na visão geral."
  ],
  noSuchRecord: ["There is no record “{0}”.", "No existe el registro «{0}».", "Não existe o registro “{0}”."],
  noRows: ["No rows.", "No hay filas.", "Nenhuma linha."],
  key: ["Key", "Clave", "Chave"],
  value: ["Value", "Valor", "Valor"],
  record: ["Record", "Registro", "Registro"],
  from: ["From", "Desde", "De"],
  to: ["To", "Hasta", "Até"],
  keyHint: [
    'Put digits in quotes to find them as text: "1985". Write a key with parts as ["S", "as"].',
    'Ponga los dígitos entre comillas para buscarlos como texto: "1985". Una clave con partes se escribe ["S", "as"].',
    'Ponha os dígitos entre aspas para buscá-los como texto: "1985". Uma chave com partes se escreve ["S", "as"].'
  ],
  grouping: ["Grouping", "Agrupación", "Agrupamento"],
  byKey: ["By key", "Por clave", "Por chave"],
  byFirstPart: ["By its first part", "Por la primera parte", "Pela primeira parte"],
  byParts: ["By its first {0} parts", "Por las primeras {0} partes", "Pelas primeiras {0} partes"],
  total: ["Total only", "Solo el total", "Só o total"],
  ungrouped: ["None", "Ninguna", "Nenhum"],
  order: ["Order", "Orden", "Ordem"],
  ascending: ["Ascending", "Ascendente", "Crescente"],
  descending: ["Descending", "Descendente", "Decrescente"],
  apply: ["Apply", "Aplicar", "Aplicar"],
  within: ["Only the group {0}.", "Solo el grupo {0}.", "Só o grupo {0}."],
  showAll: ["Show all", "Mostrar todo", "Mostrar tudo"],
  largest: ["Largest groups", "Grupos más grandes", "Maiores grupos"],
  largestHere: ["Largest groups on this page", "Grupos más grandes de esta página", "Maiores grupos desta página"],
  largestOfFirst: [
    "The largest of the first {0} groups", "Los mayores de los primeros {0} grupos", "Os maiores dos primeiros {0} grupos"
  ],
  span: ["{0}–{1}", "{0}–{1}", "{0}–{1}"],
  spanOf: ["{0}–{1} of {2}", "{0}–{1} de {2}", "{0}–{1} de {2}"],
  previous: ["Previous", "Anterior", "Anterior"],
  next: ["Next", "Siguiente", "Próxima"],
  request: ["Take these data with you", "Llévese estos datos", "Leve estes dados"],
  csv: ["Download all pages as CSV", "Descargar todas las páginas en CSV", "Baixar todas as páginas em CSV"],
  copy: ["Copy", "Copiar", "Copiar"],
  copied: ["Copied", "Copiado", "Copiado"],
  fields: ["Fields", "Campos", "Campos"],
  contents: ["Table of contents", "Tabla de contenido", "Sumário"],
  attachments: ["Attachments", "Adjuntos", "Anexos"],
  expression: ["Search expression", "Expresión de búsqueda", "Expressão de pesquisa"],
  index: ["Index", "Índice", "Índice"],
  terms: ["Terms in the dictionary", "Términos del diccionario", "Termos do dicionário"],
  both: ["both terms (AND)", "ambos términos (AND)", "os dois termos (AND)"],
  either: ["either term (OR)", "cualquiera de los términos (OR)", "qualquer dos termos (OR)"],
  without: ["the first without the second (NOT)", "el primero sin el segundo (NOT)", "o primeiro sem o segundo (NOT)"],
  truncated: ["every term that starts so", "todo término que empieza así", "todo termo que começa assim"],
  tryLead: [
    "The code runs in your browser, on a sample of the records. It changes nothing.",
    "El código se ejecuta en su navegador, sobre una muestra de los registros. No cambia nada.",
    "O código roda no seu navegador, sobre uma amostra dos registros. Nada é alterado."
  ],
  reduce: [
    "Reduce: _count, _sum, _stats, a function, or nothing",
    "Reduce: _count, _sum, _stats, una función o nada",
    "Reduce: _count, _sum, _stats, uma função ou nada"
  ],
  helpers: ["At hand:", "Disponibles:", "Disponíveis:"],
  sample: ["Sample", "Muestra", "Amostra"],
  firstRecords: ["The first {0} records", "Los primeros {0} registros", "Os primeiros {0} registros"],
  run: ["Run", "Ejecutar", "Executar"],
  stop: ["Stop", "Detener", "Parar"],
  running: ["Running…", "Ejecutando…", "Executando…"],
  stopped: ["Stopped.", "Detenido.", "Interrompido."],
  thrown: [
    "Records left out because the map failed on them: {0}. The first is {1}: {2}",
    "Registros omitidos porque el map falló en ellos: {0}. El primero es {1}: {2}",
    "Registros omitidos porque o map falhou neles: {0}. O primeiro é {1}: {2}"
  ],

  "lilacs/au_countries": ["Authors by country", "Autores por país", "Autores por país"],
  "lilacs/by_type": ["Type of literature and level", "Tipo de literatura y nivel", "Tipo de literatura e nível"],
  "lilacs/center": ["Titles by cooperating centre", "Títulos por centro cooperante", "Títulos por centro cooperante"],
  "lilacs/rep_subs": ["Repeated subfields", "Subcampos repetidos", "Subcampos repetidos"],
  "*/fst": ["Dictionary of terms", "Diccionario de términos", "Dicionário de termos"],
  "*/by_author": ["Authors", "Autores", "Autores"],
  "*/by_name": ["Names", "Nombres", "Nomes"],
  "*/by_title": ["Titles", "Títulos", "Títulos"],
  "*/by_subject": ["Subjects", "Materias", "Assuntos"],
  "*/by_year": ["Years", "Años", "Anos"],
  "*/by_language": ["Languages", "Idiomas", "Idiomas"],
  "marc/by_host": ["Host journals and books", "Revistas y libros fuente", "Periódicos e livros de origem"],
  "marc/by_identifier": ["ISBN, ISSN and LCCN", "ISBN, ISSN y LCCN", "ISBN, ISSN e LCCN"],
  "mods/by_type": ["Types of work", "Tipos de obra", "Tipos de obra"],
  "mods/analysis": ["Works and their parts", "Obras y sus partes", "Obras e suas partes"],
  "mods/missing": ["Missing elements", "Elementos que faltan", "Elementos ausentes"],
  "mods/bad_languages": ["Wrong language codes", "Códigos de idioma erróneos", "Códigos de idioma errados"]
};

const locale = navigator.languages.find((name) => LANGUAGES.includes(name.split("-")[0])) ?? "en";
export const language = locale.split("-")[0];

export function translated(texts) {
  return texts?.[LANGUAGES.indexOf(language)];
}

export function number(value, options = {maximumFractionDigits: 6}) {
  return value.toLocaleString(locale, options);
}

export function say(name, ...values) {
  const texts = values.map((value) => typeof value === "number" ? number(value) : value);
  return translated(WORDS[name]).replace(/\{(\d)\}/g, (_, position) => texts[position]);
}

export function counted(count, noun) {
  return `${number(count)} ${say(noun).split("|")[count === 1 ? 0 : 1]}`;
}

/* What a well-known view shows; undefined for any other. */
export function captionOf(design, view) {
  return translated(WORDS[`${design}/${view}`] ?? WORDS[`*/${view}`]);
}
