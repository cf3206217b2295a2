/* The names of LILACS fields and codes, and of MODS elements, in English, Spanish and Portuguese. */
import {translated} from "./words.js";

const author = ["Personal author", "Autor personal", "Autor pessoal"];
const body = ["Corporate author", "Autor institucional", "Autor institucional"];
const title = ["Title", "Título", "Título"];
const english = ["Title in English", "Título en inglés", "Título em inglês"];
const language = ["Language", "Idioma", "Idioma"];
const abstract = ["Abstract", "Resumen", "Resumo"];
const of = (names, level) => names.map((name, at) => `${name} (${level[at]})`);
const monograph = ["monograph", "monografía", "monografia"];
const whole = ["whole work", "obra completa", "obra completa"];
const chapter = ["chapter", "capítulo", "capítulo"];
const collection = ["collection", "colección", "coleção"];

export const NAMES = {
  lilacs: {
    1: ["Cooperating centre", "Centro cooperante", "Centro cooperante"],
    2: ["Identification number", "Número de identificación", "Número de identificação"],
    3: ["Call number", "Localización", "Localização"],
    4: ["Database", "Base de datos", "Base de dados"],
    5: ["Type of literature", "Tipo de literatura", "Tipo de literatura"],
    6: ["Level of treatment", "Nivel de tratamiento", "Nível de tratamento"],
    7: ["Accession number", "Número de inventario", "Número de tombo"],
    8: ["Electronic address", "Dirección electrónica", "Endereço eletrônico"],
    9: ["Type of record", "Tipo de registro", "Tipo de registro"],
    10: author,
    11: body,
    12: title,
    13: english,
    14: ["Pages", "Páginas", "Páginas"],
    16: of(author, monograph),
    17: of(body, monograph),
    18: of(title, monograph),
    19: of(english, monograph),
    20: ["Number of pages", "Número de páginas", "Número de páginas"],
    21: of(["Volume", "Volumen", "Volume"], monograph),
    23: of(author, collection),
    24: of(body, collection),
    25: of(title, collection),
    26: of(english, collection),
    27: ["Number of volumes", "Número de volúmenes", "Número de volumes"],
    30: ["Serial", "Revista o serie", "Periódico ou série"],
    31: ["Volume", "Volumen", "Volume"],
    32: ["Issue", "Número", "Fascículo"],
    35: ["ISSN", "ISSN", "ISSN"],
    38: ["Descriptive information", "Información descriptiva", "Informação descritiva"],
    40: language,
    41: ["Language of the abstract", "Idioma del resumen", "Idioma do resumo"],
    49: ["Thesis adviser", "Director de tesis", "Orientador da tese"],
    50: ["Thesis institution", "Institución de la tesis", "Instituição da tese"],
    51: ["Academic degree", "Título académico", "Título acadêmico"],
    52: ["Event sponsor", "Patrocinador del evento", "Patrocinador do evento"],
    53: ["Event", "Evento", "Evento"],
    54: ["Date of the event", "Fecha del evento", "Data do evento"],
    55: ["Standard date of the event", "Fecha normalizada del evento", "Data normalizada do evento"],
    56: ["City of the event", "Ciudad del evento", "Cidade do evento"],
    57: ["Country of the event", "País del evento", "País do evento"],
    58: ["Project sponsor", "Patrocinador del proyecto", "Patrocinador do projeto"],
    59: ["Project", "Proyecto", "Projeto"],
    60: ["Project number", "Número del proyecto", "Número do projeto"],
    61: ["Internal note", "Nota interna", "Nota interna"],
    62: ["Publisher", "Editorial", "Editora"],
    63: ["Edition", "Edición", "Edição"],
    64: ["Date of publication", "Fecha de publicación", "Data de publicação"],
    65: ["Standard date", "Fecha normalizada", "Data normalizada"],
    66: ["City of publication", "Ciudad de publicación", "Cidade de publicação"],
    67: ["Country of publication", "País de publicación", "País de publicação"],
    68: ["Symbol", "Símbolo", "Símbolo"],
    69: ["ISBN", "ISBN", "ISBN"],
    71: ["Type of publication", "Tipo de publicación", "Tipo de publicação"],
    72: ["Number of references", "Número de referencias", "Número de referências"],
    74: ["Period covered, from", "Alcance temporal, desde", "Alcance temporal, desde"],
    75: ["Period covered, to", "Alcance temporal, hasta", "Alcance temporal, até"],
    76: ["Check tag", "Descriptor precodificado", "Descritor pré-codificado"],
    78: ["Person as subject", "Individuo como tema", "Indivíduo como tema"],
    82: ["Other place", "Región no DeCS", "Região não DeCS"],
    83: abstract,
    84: ["Date of transfer", "Fecha de transferencia", "Data de transferência"],
    85: ["Author's keywords", "Palabras clave del autor", "Palavras-chave do autor"],
    87: ["Primary descriptor", "Descriptor primario", "Descritor primário"],
    88: ["Secondary descriptor", "Descriptor secundario", "Descritor secundário"],
    91: ["Date created", "Fecha de creación", "Data de criação"],
    92: ["Cataloguer", "Documentalista", "Documentalista"],
    93: ["Date last changed", "Fecha de modificación", "Data da última alteração"],
    500: ["General note", "Nota general", "Nota geral"],
    724: ["DOI", "DOI", "DOI"]
  },
  types: {
    S: ["serial", "revista", "periódico"],
    M: monograph,
    MS: ["monographic series", "serie monográfica", "série monográfica"],
    T: ["thesis", "tesis", "tese"],
    TS: ["thesis in a series", "tesis en una serie", "tese em série"],
    N: ["non-conventional", "no convencional", "não convencional"],
    C: ["conference", "conferencia", "conferência"],
    P: ["project", "proyecto", "projeto"]
  },
  levels: {
    as: ["article", "artículo", "artigo"],
    m: whole,
    mc: whole,
    ms: whole,
    am: chapter,
    amc: chapter,
    ams: chapter,
    c: collection
  },
  mods: {
    titleInfo: title,
    name: ["Name", "Nombre", "Nome"],
    typeOfResource: ["Type of resource", "Tipo de recurso", "Tipo de recurso"],
    genre: ["Genre", "Género", "Gênero"],
    originInfo: ["Origin", "Origen", "Origem"],
    language,
    physicalDescription: ["Physical description", "Descripción física", "Descrição física"],
    abstract,
    tableOfContents: ["Contents", "Contenido", "Conteúdo"],
    targetAudience: ["Audience", "Público", "Público"],
    note: ["Note", "Nota", "Nota"],
    subject: ["Subject", "Materia", "Assunto"],
    classification: ["Classification", "Clasificación", "Classificação"],
    relatedItem: ["Related item", "Documento relacionado", "Documento relacionado"],
    identifier: ["Identifier", "Identificador", "Identificador"],
    location: ["Location", "Localización", "Localização"],
    accessCondition: ["Conditions of access", "Condiciones de acceso", "Condições de acesso"],
    part: ["Part", "Parte", "Parte"],
    extension: ["Extension", "Extensión", "Extensão"],
    recordInfo: ["About the record", "Sobre el registro", "Sobre o registro"]
  }
};

export function fieldName(kind, tag) {
  return Object.hasOwn(NAMES[kind] ?? {}, tag) ? translated(NAMES[kind][tag]) : undefined;
}

/* For a view whose keys are LILACS codes, a function that spells one out. */
export function keyNamer(design, view) {
  if (`${design}/${view}` !== "lilacs/by_type") return undefined;
  return (key) => {
    const [type, level] = [key].flat();
    const codes = /^(MS|TS|[SMTN])(C?)(P?)$/.exec(type)?.slice(1).filter(Boolean) ?? [];
    return [...codes.map((code) => fieldName("types", code)), fieldName("levels", level)].filter(Boolean).join(", ");
  };
}
